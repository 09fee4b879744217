create or replace view mistie.reading as
select
    delivery.name as survey,
    t.seq,
    t.name,
    t.line,
    t.meter,
    t.time,
    t.reading,
    t.sigma,
    t.meter_tide,
    t.instrument_height,
    t.height,
    t.pressure,
    t.base_pressure,
    t.temperature,
    t.humidity,
    st_x(t.geom) as lon,
    st_y(t.geom) as lat,
    t.texts[array_position(delivery.text_names, 'note')] as note,
    t.depth,
    t.sea_tide,
    t.height_error_m,
    t.position_error_m
from mistie_store.reading as t
join mistie_store.shown_delivery as delivery on delivery.id = t.delivery_id;

call mistie_store.describe('reading', 'Gravimeter and barometer readings, as loaded', '
    survey: Name of the survey
    seq: Number of the reading in its file
    name: Name of the station
    line: Name of the line
    meter: Name of the meter
    time: When it was read [UTC]
    reading: As recorded, including meter_tide [mGal or dial units]
    sigma: Standard error [mGal]
    meter_tide: Tide correction that the meter added [mGal]
    instrument_height: Height of the sensor above the station [m]
    height: Height of the station [m]
    pressure: Air pressure at the station [hPa]
    base_pressure: Air pressure at the base [hPa]
    temperature: Air temperature [degrees Celsius]
    humidity: Relative humidity [%]
    lon: Longitude [degrees]
    lat: Latitude [degrees]
    note: What the operator wrote for this set-up
    depth: Of a meter on the sea floor, below the surface at the time [m]
    sea_tide: Height of the sea surface above mean sea level at the time [m]
    height_error_m: Standard error of the height or depth [m]
    position_error_m: Standard error of the position, north to south [m]
');

create or replace view mistie.network_station as
select
    substr(reduction.name, length('networks.') + 1) as network,
    t.name,
    t.height,
    t.height_sigma,
    t.gravity,
    t.gravity_sigma,
    t.relative_gravity,
    t.relative_to,
    t.lon,
    t.lat,
    t.depth,
    t.position_sigma
from mistie_store.network_station as t
join mistie_store.reduction on reduction.id = t.reduction_id
where mistie_store.here() = any(reduction.shown_in);

call mistie_store.describe('network_station', 'Adjusted stations', '
    network: Name of the network
    name: Name of the station
    height: Height of the station [m]
    height_sigma: Standard error of a barometric height, else of the height or depth as read [m]
    depth: Of a station on the sea floor, below mean sea level [m]
    position_sigma: Standard error of the position as read, north to south [m]
    gravity: Absolute gravity; NULL unless tied to a base [mGal]
    gravity_sigma: Standard error of gravity or relative_gravity [mGal]
    relative_gravity: Gravity less that at relative_to [mGal]
    relative_to: The station taken as zero, where no base is held
    lon: Longitude [degrees]
    lat: Latitude [degrees]
');

create or replace view mistie.network_occupation as
select
    substr(reduction.name, length('networks.') + 1) as network,
    t.name,
    t.meter,
    t.loop,
    t.time,
    t.value,
    t.sigma,
    t.drift,
    t.residual,
    t.score,
    t.outlier
from mistie_store.network_occupation as t
join mistie_store.reduction on reduction.id = t.reduction_id
where mistie_store.here() = any(reduction.shown_in);

call mistie_store.describe('network_occupation', 'Each set-up of a meter at a station', '
    network: Name of the network
    name: Name of the station
    meter: Name of the meter
    loop: Number of the loop
    time: When it was read [UTC]
    value: Mean corrected reading [mGal]
    sigma: Standard error [mGal]
    drift: Drift since the loop began [mGal]
    residual: Observed less adjusted [mGal]
    score: Residual over its assumed standard error [ratio]
    outlier: Whether it fails the outlier test
');

create or replace view mistie.network_misclosure as
select * from (
select
    substr(reduction.name, length('networks.') + 1) as network,
    t.name,
    t.meter,
    t.loop,
    t.time,
    t.value - lag(t.value)
        over (partition by t.reduction_id, t.loop, t.name order by t.time) as misclosure,
    t.residual - lag(t.residual)
        over (partition by t.reduction_id, t.loop, t.name order by t.time) as after_drift
from mistie_store.network_occupation as t
join mistie_store.reduction on reduction.id = t.reduction_id
where mistie_store.here() = any(reduction.shown_in)
) as visit
where misclosure is not null;

call mistie_store.describe('network_misclosure', 'Each return to a station within a loop', '
    network: Name of the network
    name: Name of the station
    meter: Name of the meter
    loop: Number of the loop
    time: When it was read [UTC]
    misclosure: Change since the last occupation in this loop [mGal]
    after_drift: The misclosure left by the adjustment [mGal]
');

create or replace view mistie.network_term as
select
    substr(reduction.name, length('networks.') + 1) as network,
    t.meter,
    t.loop,
    t.term,
    t.value,
    t.sigma
from mistie_store.network_term as t
join mistie_store.reduction on reduction.id = t.reduction_id
where mistie_store.here() = any(reduction.shown_in);

call mistie_store.describe('network_term', 'Drift and scale', '
    network: Name of the network
    meter: Name of the meter
    loop: Number of the loop
    term: scale, or drift_N for the coefficient of hours to the power N
    value: NULL if undetermined [ratio, or mGal per hour to the power N]
    sigma: Standard error [unit of value]
');

create or replace view mistie.network_note as
select
    substr(reduction.name, length('networks.') + 1) as network,
    t.note
from mistie_store.network_note as t
join mistie_store.reduction on reduction.id = t.reduction_id
where mistie_store.here() = any(reduction.shown_in);

call mistie_store.describe('network_note', 'Warnings of each adjustment', '
    network: Name of the network
    note: What the adjustment could not determine, or doubts
');
