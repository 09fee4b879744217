alter table mistie_store.delivery drop constraint delivery_kind_check,
    add check (kind in (
        'tracks', 'stations', 'wells', 'grid', 'readings', 'stream', 'processed', 'cores', 'horizons'
    ));

alter table mistie_store.well
    add datum text check (datum in ('sea_level', 'rotary_table', 'ground', 'sea_floor')),
    add datum_height float8,
    add total_depth float8,
    add reached_basement boolean;

-- One reading of susceptibility, in SI. `name` is the well's, and `geom` is usually NULL.
create table mistie_store.core (
    delivery_id integer not null,
    seq integer not null,
    depth float8,
    bottom_depth float8,
    susceptibility float8,
    flags smallint not null,
    geom geometry(Point, 4326),
    name text,
    rock_unit text,
    numbers float8[],
    texts text[],
    primary key (delivery_id, seq)
);

-- `depth` is below sea level, whatever the file's datum.
create table mistie_store.horizon_pick (
    delivery_id integer not null,
    seq integer not null,
    depth float8,
    sigma float8,
    flags smallint not null,
    geom geometry(Point, 4326),
    horizon text,
    line text,
    numbers float8[],
    texts text[],
    primary key (delivery_id, seq)
);
create index on mistie_store.horizon_pick using gist (geom);
