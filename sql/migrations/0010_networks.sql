alter table mistie_store.delivery drop constraint delivery_kind_check,
    add check (kind in ('tracks', 'stations', 'wells', 'grid', 'readings'));

create table mistie_store.reading (
    delivery_id integer not null references mistie_store.delivery on delete cascade,
    seq integer not null,
    name text not null,
    line text,
    meter text not null,
    time timestamptz not null,
    reading float8,
    sigma float8,
    meter_tide float8,
    -- Where the meter was told it was, which serves for the tide but is no station's position.
    tide_lon float8,
    tide_lat float8,
    instrument_height float8,
    gradient float8,
    height float8,
    pressure float8,
    base_pressure float8,
    temperature float8,
    base_temperature float8,
    humidity float8,
    flags smallint not null,
    geom geometry(Point, 4326),
    numbers float8[],
    texts text[],
    primary key (delivery_id, seq)
);

create table mistie_store.network_station (
    id bigint generated always as identity primary key,
    reduction_id integer not null references mistie_store.reduction on delete cascade,
    name text not null,
    lon float8,
    lat float8,
    height float8,
    height_sigma float8,
    -- Absolute, or null.
    gravity float8,
    gravity_sigma float8,
    relative_gravity float8,
    relative_to text,
    unique (reduction_id, name)
);

create table mistie_store.network_occupation (
    reduction_id integer not null references mistie_store.reduction on delete cascade,
    name text not null,
    meter text not null,
    loop integer not null,
    time timestamptz not null,
    value float8 not null,
    sigma float8 not null,
    drift float8 not null,
    residual float8 not null,
    score float8,
    outlier boolean not null
);

create table mistie_store.network_term (
    reduction_id integer not null references mistie_store.reduction on delete cascade,
    meter text not null,
    loop integer,
    term text not null,
    value float8,
    sigma float8
);

create table mistie_store.network_note (
    reduction_id integer not null references mistie_store.reduction on delete cascade,
    note text not null
);
