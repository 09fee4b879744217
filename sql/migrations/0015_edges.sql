create table mistie_store.source_polygon (
    id integer generated always as identity primary key,
    grid_id integer not null references mistie_store.grid on delete cascade,
    height_km float8 not null,
    area_km2 float8 not null,
    geom geometry(MultiPolygon, 4326) not null
);
create index on mistie_store.source_polygon (grid_id);
create index on mistie_store.source_polygon using gist (geom);

create table mistie_store.worm (
    id integer generated always as identity primary key,
    grid_id integer not null references mistie_store.grid on delete cascade,
    height_km float8 not null,
    strength float8 not null,
    length_km float8 not null,
    geom geometry(MultiLineString, 4326) not null
);
create index on mistie_store.worm (grid_id, height_km);
create index on mistie_store.worm using gist (geom);

create table mistie_store.lineament (
    id integer generated always as identity primary key,
    grid_id integer not null references mistie_store.grid on delete cascade,
    height_km float8 not null,
    strike float8 not null,
    length_km float8 not null,
    strength float8 not null,
    geom geometry(MultiLineString, 4326) not null
);
create index on mistie_store.lineament (grid_id, height_km);
create index on mistie_store.lineament using gist (geom);
