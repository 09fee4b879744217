alter table mistie_store.delivery drop constraint delivery_kind_check,
    add check (kind in (
        'tracks', 'stations', 'wells', 'grid', 'readings', 'stream', 'processed', 'cores', 'horizons',
        'polygons'
    ));

create table mistie_store.polygon (
    delivery_id integer not null,
    seq integer not null,
    flags smallint not null,
    geom geometry(MultiPolygon, 4326),
    label text,
    numbers float8[],
    texts text[],
    primary key (delivery_id, seq)
);
create index on mistie_store.polygon using gist (geom);

create table mistie_store.contour (
    id integer generated always as identity primary key,
    grid_id integer not null references mistie_store.grid on delete cascade,
    level float8 not null,
    geom geometry(MultiLineString, 4326) not null
);
create index on mistie_store.contour (grid_id, level);
create index on mistie_store.contour using gist (geom);
