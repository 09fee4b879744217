create table mistie_store.model_profile (
    id integer generated always as identity primary key,
    name text not null unique,
    file text not null,
    settings text not null,
    made_at timestamptz not null default now(),
    length_km float8 not null,
    azimuth float8 not null,
    intensity_nt float8,
    inclination float8,
    declination float8,
    basement text,
    basement_level_m float8 not null,
    horizon_reach_km float8 not null,
    geom geometry(LineString, 4326) not null
);

create table mistie_store.model (
    id integer generated always as identity primary key,
    profile_id integer not null references mistie_store.model_profile on delete cascade,
    name text not null,
    magnetic_rms float8,
    gravity_rms float8,
    starting_magnetic_rms float8,
    starting_gravity_rms float8,
    converged boolean not null,
    unique (profile_id, name)
);

create table mistie_store.model_body (
    id integer generated always as identity primary key,
    model_id integer not null references mistie_store.model on delete cascade,
    name text not null,
    vertices float8[] not null,
    susceptibility float8 not null,
    density float8 not null,
    remanence_intensity_a_m float8,
    remanence_inclination float8,
    remanence_declination float8,
    strike_length_km float8 not null,
    strike_azimuth float8,
    unique (model_id, name)
);

create table mistie_store.model_response (
    id bigint generated always as identity primary key,
    model_id integer not null references mistie_store.model on delete cascade,
    kind text not null,
    source text not null,
    shift float8 not null,
    km float8 not null,
    lon float8 not null,
    lat float8 not null,
    offset_km float8 not null,
    height float8 not null,
    observed float8 not null,
    calculated float8 not null,
    regional float8 not null
);
create index on mistie_store.model_response (model_id);
