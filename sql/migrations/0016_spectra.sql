create table mistie_store.spectral_window (
    id integer generated always as identity primary key,
    grid_id integer not null references mistie_store.grid on delete cascade,
    number integer not null,
    -- The one that was chosen automatically.
    segment integer,
    coverage float8 not null,
    gravity float8,
    ln_floor float8,
    misfit float8 not null,
    wavenumber real[] not null,
    ln_power real[] not null,
    ln_fitted real[] not null,
    -- An overrule within this distance of the centre holds for the window.
    reach_m float8 not null,
    geom geometry(Point, 4326) not null,
    unique (grid_id, number)
);
create index on mistie_store.spectral_window using gist (geom);

create table mistie_store.spectral_segment (
    grid_id integer not null references mistie_store.grid on delete cascade,
    number integer not null,
    segment integer not null,
    depth_m float8 not null,
    sigma_m float8 not null,
    ln_amplitude float8 not null,
    first_wavenumber float8 not null,
    last_wavenumber float8 not null,
    primary key (grid_id, number, segment)
);

-- Keyed by the entry's name and a place, so that it outlives the windows of any one run.
create table mistie_store.spectral_overrule (
    id integer generated always as identity primary key,
    entry text not null,
    place geography(Point, 4326) not null,
    -- Both are NULL for a rejected window.
    depth_m float8,
    sigma_m float8,
    reason text,
    made_by text not null default session_user,
    made_at timestamptz not null default clock_timestamp()
);
create index on mistie_store.spectral_overrule using gist (place);
