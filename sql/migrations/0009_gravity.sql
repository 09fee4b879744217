create table mistie_store.reduced_station (
    reduction_id integer not null references mistie_store.reduction on delete cascade,
    delivery_id integer not null,
    seq integer not null,
    free_air float8,
    bouguer float8,
    terrain float8,
    complete_bouguer float8,
    isostatic float8,
    sigma float8,
    reason text not null,
    primary key (reduction_id, seq)
);
create index on mistie_store.reduced_station (delivery_id, seq);

-- Corrections at every sample of a survey, from first_seq on. Missing is NaN.
create table mistie_store.relief_block (
    reduction_id integer not null references mistie_store.reduction on delete cascade,
    delivery_id integer not null,
    first_seq integer not null,
    terrain float4[] not null,
    isostasy float4[] not null,
    primary key (reduction_id, first_seq)
);

-- Missing is NaN.
create table mistie_store.reduced_block (
    reduction_id integer not null references mistie_store.reduction on delete cascade,
    delivery_id integer not null,
    seq integer[] not null,
    flags integer[] not null,
    free_air float4[] not null,
    ground float4[] not null,
    bouguer float4[] not null,
    terrain float4[] not null,
    complete_bouguer float4[] not null,
    isostatic float4[] not null
);
create index on mistie_store.reduced_block (reduction_id);

create table mistie_store.density_scan (
    reduction_id integer not null references mistie_store.reduction on delete cascade,
    delivery_id integer not null,
    density float8 not null,
    correlation float8 not null,
    best boolean not null,
    primary key (reduction_id, density)
);
