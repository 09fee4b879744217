-- A reading's depth is from the surface at the time, and sea_tide is that surface's height.
alter table mistie_store.reading
    add column depth float8,
    add column sea_tide float8,
    add column height_error_m float8,
    add column position_error_m float8;

-- A station's depth is from the mean surface.
alter table mistie_store.network_station
    add column depth float8,
    add column position_sigma float8;

-- The four parts of sigma, in mGal.
alter table mistie_store.reduced_station
    add column sigma_gravity float8,
    add column sigma_height float8,
    add column sigma_position float8,
    add column sigma_terrain float8;

-- What each of `isostatic_models` adds to a station's complete Bouguer anomaly.
create table mistie_store.station_isostasy (
    reduction_id integer not null references mistie_store.reduction on delete cascade,
    seq integer not null,
    model text not null,
    correction float8,
    primary key (reduction_id, model, seq)
);
