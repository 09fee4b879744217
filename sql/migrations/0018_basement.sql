create table mistie_store.basement_misfit (
    grid_id integer not null references mistie_store.grid on delete cascade,
    input text not null,
    n bigint not null,
    mean float8 not null,
    mad float8 not null,
    rmse float8 not null,
    sd float8,
    primary key (grid_id, input)
);

create table mistie_store.basement_well (
    grid_id integer not null references mistie_store.grid on delete cascade,
    seq integer not null,
    well text not null,
    geom geometry(Point, 4326) not null,
    depth float8 not null,
    misfit float8,
    left_out_misfit float8 not null,
    left_out_sigma float8 not null,
    primary key (grid_id, seq)
);

create table mistie_store.window_trial (
    grid_id integer not null references mistie_store.grid on delete cascade,
    window_km float8 not null,
    seq integer not null,
    well text not null,
    depth float8 not null,
    spectral_depth float8,
    percent float8,
    recommended smallint not null,
    primary key (grid_id, window_km, seq)
);
