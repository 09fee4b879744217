-- The data of an equivalent-source grid, after averaging along lines, and how well each is fitted.
create table mistie_store.misfit (
    id bigint generated always as identity primary key,
    grid_id integer not null references mistie_store.grid on delete cascade,
    survey text not null,
    geom geometry(Point, 4326) not null,
    height float8 not null,
    observed float8 not null,
    sigma float8 not null,
    shift float8 not null,
    misfit float8 not null
);
create index on mistie_store.misfit (grid_id);
