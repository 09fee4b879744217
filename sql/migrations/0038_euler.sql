create table mistie_store.euler_solution (
    id integer generated always as identity primary key,
    grid_id integer not null references mistie_store.grid on delete cascade,
    depth_m float8 not null,
    sigma_m float8 not null,
    structural_index float8 not null,
    strength float8 not null,
    geom geometry(Point, 4326) not null
);
create index on mistie_store.euler_solution (grid_id);
create index on mistie_store.euler_solution using gist (geom);
