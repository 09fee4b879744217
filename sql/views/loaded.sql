create or replace view mistie.delivery as
select
    delivery.id,
    delivery.name,
    delivery.kind,
    delivery.id in (select id from mistie_store.shown_delivery) as current,
    delivery.samples as records,
    delivery.start_time,
    delivery.end_time,
    delivery.readings,
    delivery.flagged,
    delivery.header,
    file.path as file,
    file.format,
    file.options,
    file.sha256,
    file.loaded_at,
    delivery.stream
from mistie_store.delivery
join mistie_store.file on file.id = delivery.file_id
-- An edition lists only those that it uses.
where not exists (select from mistie_store.edition) or delivery.id in (
    select id from mistie_store.shown_delivery
    union all
    select delivery_id from mistie_store.track where mistie_store.here() = any(shown_in)
);

call mistie_store.describe('delivery', 'Each version of a survey or grid that was ever loaded', $$
    id: Key of the delivery
    name: Name of the survey or grid
    kind: tracks, stations, wells, cores, horizons, polygons, readings, stream or grid
    current: Whether this is the version in use
    records: Records loaded [count]
    options: The options that it was loaded with
    file: Path of the file when it was loaded
    format: Format of the file
    sha256: SHA-256 of the file and its companions
    loaded_at: When it was loaded [UTC]
    start_time: Earliest time of a record [UTC]
    end_time: Latest time of a record [UTC]
    readings: Values in each channel and numeric column [count]
    flagged: Records that carry each flag [count]
    header: What the header of the file says
    stream: For a raw log, the stream that it makes with the other files of its instrument
$$);

create or replace view mistie.survey as
select
    -- The first delivery's id, so that it outlasts a replacement.
    (select min(id) from mistie_store.delivery as any_ where any_.name = delivery.name) as id,
    delivery.name,
    delivery.samples,
    delivery.start_time,
    delivery.end_time,
    delivery.readings,
    delivery.flagged,
    delivery.header,
    file.path as file,
    file.format,
    file.sha256,
    file.loaded_at,
    delivery.geom,
    details.*
from mistie_store.surveys() as delivery
join mistie_store.file on file.id = delivery.file_id
cross join mistie_store.details(delivery.name, delivery.header, delivery.start_time);

call mistie_store.describe('survey', 'Each survey of tracks, current or as processed', $$
    id: Key of the survey, which outlasts a replacement
    name: Name of the survey
    samples: Records loaded [count]
    file: Path of the file when it was loaded
    format: Format of the file
    sha256: SHA-256 of the file and its companions
    loaded_at: When it was loaded [UTC]
    start_time: Earliest time of a record [UTC]
    end_time: Latest time of a record [UTC]
    readings: Values in each channel and numeric column [count]
    flagged: Records that carry each flag [count]
    header: What the header of the file says
    geom: Simplified track, EPSG:4326 [degrees]
    ship: The ship or aircraft, as set with mistie.set_survey, else from the header
    institution: Who collected it, as set, else from the header
    year: The year that it began, as set, else from the header, else from its times
    licence: The terms of its use, as set, else from the header
$$);

create or replace view mistie.sample as
select
    sample.delivery_id * 4294967296 + sample.seq as id,
    delivery.name as survey,
    sample.seq,
    sample.time,
    sample.line,
    sample.gravity,
    sample.free_air,
    sample.bouguer,
    sample.total_field,
    sample.magnetic,
    sample.depth,
    sample.height,
    mistie_store.flag(sample.flags) as flag,
    mistie_store.extra(delivery.number_names, sample.numbers, delivery.text_names, sample.texts)
        as extra,
    sample.geom
from mistie_store.sample
join mistie_store.shown_delivery as delivery on delivery.id = sample.delivery_id
-- See the index sample_by_place.
where sample.delivery_id > 0;

call mistie_store.describe('sample', 'Each record of a current survey of tracks, as loaded',
    mistie_store.record_comments() || mistie_store.channel_comments() || $$
    line: Name of the line in the file
$$);

create or replace view mistie.station as
select
    station.delivery_id * 4294967296 + station.seq as id,
    station.name,
    coalesce(reduced.edited_height, station.height) as height,
    coalesce(reduced.edited_gravity, station.gravity) as gravity,
    coalesce(reduced.free_air, reduced.edited_free_air, station.free_air) as free_air,
    coalesce(reduced.bouguer, reduced.edited_bouguer, station.bouguer) as bouguer,
    mistie_store.widened(coalesce(reduced.sigma, station.sigma), mark.doubt) as sigma,
    station.geom,
    delivery.name as survey,
    station.seq,
    station.time,
    coalesce(reduced.edited_depth, station.depth) as depth,
    coalesce(station.magnetic, reduced.magnetic) as magnetic,
    station.total_field,
    case
        when reduced.excluded > 0 then 'excluded'
        else coalesce(mark.spoiled_by, mistie_store.flag(station.flags))
    end as flag,
    mistie_store.extra(delivery.number_names, station.numbers, delivery.text_names, station.texts)
        as extra,
    reduced.terrain,
    reduced.complete_bouguer,
    reduced.isostatic,
    nullif(reduced.reason, '') as reason,
    case
        when reduced.free_air is not null then 'computed'
        when station.free_air is not null then 'loaded'
    end as free_air_source,
    case
        when reduced.bouguer is not null then 'computed'
        when station.bouguer is not null then 'loaded'
    end as bouguer_source,
    station.free_air as loaded_free_air,
    station.bouguer as loaded_bouguer,
    station.sigma as loaded_sigma,
    station.gravity as loaded_gravity,
    station.height as loaded_height,
    reduced.sensor_height,
    reduced.ground,
    reduced.water_level,
    reduced.sigma_gravity,
    reduced.sigma_height,
    reduced.sigma_position,
    reduced.sigma_terrain
from mistie_store.station
join mistie_store.shown_delivery as delivery on delivery.id = station.delivery_id
left join (
    mistie_store.reduced_station as reduced
    join mistie_store.reduction on reduction.id = reduced.reduction_id
        and mistie_store.here() = any(reduction.shown_in)
) on reduced.delivery_id = station.delivery_id and reduced.seq = station.seq
left join (
    mistie_store.station_mark as mark
    join mistie_store.reduction as checked on checked.id = mark.reduction_id
        and mistie_store.here() = any(checked.shown_in)
) on mark.delivery_id = station.delivery_id and mark.seq = station.seq
union all
select
    adjusted.id, adjusted.name, coalesce(reduced.edited_height, adjusted.height),
    coalesce(reduced.edited_gravity, adjusted.gravity),
    reduced.free_air, reduced.bouguer, mistie_store.widened(reduced.sigma, mark.doubt),
    ST_Point(adjusted.lon, adjusted.lat, 4326)::geometry(Point, 4326),
    network.name, null, null, coalesce(reduced.edited_depth, adjusted.depth), null, null,
    case when reduced.excluded > 0 then 'excluded' else mark.spoiled_by end, null,
    reduced.terrain, reduced.complete_bouguer, reduced.isostatic, nullif(reduced.reason, ''),
    case when reduced.free_air is not null then 'computed' end,
    case when reduced.bouguer is not null then 'computed' end,
    null, null, null, adjusted.gravity, adjusted.height,
    reduced.sensor_height, reduced.ground, reduced.water_level,
    reduced.sigma_gravity, reduced.sigma_height, reduced.sigma_position, reduced.sigma_terrain
from mistie_store.network_station as adjusted
join mistie_store.reduction as network on network.id = adjusted.reduction_id
    and mistie_store.here() = any(network.shown_in)
join mistie_store.reduced_station as reduced on reduced.delivery_id = 0 and reduced.seq = adjusted.id
join mistie_store.reduction on reduction.id = reduced.reduction_id
    and mistie_store.here() = any(reduction.shown_in)
left join (
    mistie_store.station_mark as mark
    join mistie_store.reduction as checked on checked.id = mark.reduction_id
        and mistie_store.here() = any(checked.shown_in)
) on mark.delivery_id = 0 and mark.seq = adjusted.id;

call mistie_store.describe('station', 'Each station, with its anomalies',
    mistie_store.record_comments() || mistie_store.channel_comments() || $$
    name: Name of the station
    sigma: Standard deviation of its computed anomaly, else as loaded, widened by any doubtful finding [mGal]
    flag: excluded, or the kind of finding that keeps it out of grids; else no_position, repeated_record, no_reading or NULL
    terrain: Terrain correction [mGal]
    complete_bouguer: Bouguer anomaly with the terrain correction [mGal]
    isostatic: Isostatic anomaly [mGal]
    reason: Why a value could not be computed, or is doubtful
    free_air_source, bouguer_source: Whether the anomaly shown is computed or loaded
    loaded_free_air, loaded_bouguer: The anomaly in the file [mGal]
    loaded_gravity: Gravity before any edit [mGal]
    loaded_height: Height before any edit [m]
    sensor_height: Height of the meter above sea level [m]
    ground: Height of the ground or floor beneath the meter [m]
    water_level: Height of the water above that ground, 0 for the sea; NULL where it is dry [m]
    loaded_sigma: Standard deviation of its gravity in the file [mGal]
    sigma_gravity: The part of sigma that comes from observed gravity [mGal]
    sigma_height: The part of sigma that comes from the height or depth [mGal]
    sigma_position: The part of sigma that comes from the latitude [mGal]
    sigma_terrain: The part of sigma that comes from the terrain correction [mGal]
$$);

create or replace view mistie.well as
select
    well.delivery_id * 4294967296 + well.seq as id,
    well.name,
    well.basement_depth,
    well.geom,
    delivery.name as survey,
    well.seq,
    well.height,
    well.depth,
    mistie_store.flag(well.flags) as flag,
    mistie_store.extra(delivery.number_names, well.numbers, delivery.text_names, well.texts)
        as extra,
    well.datum,
    datum.height as datum_height,
    case when basement.reached then well.basement_depth - datum.height end
        as basement_below_sea_level,
    basement.reached as reached_basement,
    case
        when not basement.reached then 'basement was not reached'
        when well.basement_depth is null then 'no depth to basement'
        when well.datum is null then 'the datum is unknown'
        when datum.height is not null then null
        when well.datum = 'ground' and well.depth > 0
            then 'the datum is the ground, but there is a water depth'
        else 'the height of the ' || replace(well.datum, '_', ' ') || ' is unknown'
    end as reason,
    well.total_depth,
    well.total_depth - datum.height as bottom_below_sea_level,
    case when basement.reached and (
        well.datum = 'sea_floor'
        or well.datum = 'ground' and (datum.height is not null or coalesce(well.depth, 0) <= 0)
    ) then well.basement_depth end as basement_below_ground
from mistie_store.well
join mistie_store.shown_delivery as delivery on delivery.id = well.delivery_id
cross join lateral (
    select case well.datum
        when 'sea_level' then 0
        when 'rotary_table' then well.datum_height
        when 'ground' then coalesce(
            well.datum_height,
            case when well.height < 0 or coalesce(well.depth, 0) <= 0 then well.height end
        )
        when 'sea_floor' then coalesce(
            well.datum_height,
            case when well.depth >= 0 then -well.depth when well.height < 0 then well.height end
        )
    end as height
) as datum
cross join lateral (
    select coalesce(well.reached_basement, nullif(well.basement_depth is not null, false))
        as reached
) as basement;

call mistie_store.describe('well', 'Each well, with its basement on one datum',
    mistie_store.record_comments() || $$
    name: Name of the well
    basement_depth: Depth to basement below the datum, as loaded [m]
    height: Height of the ground above sea level [m]
    depth: Depth of water [m]
    datum: What depths are measured from: sea_level, rotary_table, ground or sea_floor
    datum_height: Height of the datum above sea level [m]
    basement_below_sea_level: Depth to basement below sea level, or NULL with a reason [m]
    reached_basement: Whether the well reached basement; NULL if the file does not tell
    reason: Why basement_below_sea_level is NULL
    total_depth: Depth of the bottom of the well below the datum [m]
    bottom_below_sea_level: Depth of the bottom of the well below sea level [m]
    basement_below_ground: Depth to basement, where the datum is the ground or the sea floor [m]
$$);
