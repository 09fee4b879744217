create or replace view mistie.cruise as
select
    (delivery.id::bigint << 32) + t.delivery_id as id, delivery.name as survey,
    t.settings, t.notes,
    array(
        select file from unnest(t.inputs) with ordinality as inputs (input, place)
        join (
            select given.id, path as file from mistie_store.delivery as given
            join mistie_store.file on file.id = given.file_id
        ) as origin on origin.id = input
        order by place
    ) as files,
    t.inputs as deliveries
from mistie_store.cruise as t
join mistie_store.track on track.delivery_id = t.delivery_id
    and mistie_store.here() = any(track.shown_in)
join mistie_store.delivery on delivery.id = t.delivery_id;

call mistie_store.describe('cruise', 'Each survey that the recipe takes through steps', $$
    id: Key of the row
    survey: Name of the survey
    settings: The steps, with their defaults
    notes: What to know before trusting the result
    files: Every file that it was made from
    deliveries: Their ids in mistie.delivery
$$);

create or replace view mistie.processed as
select
    t.delivery_id * 4294967296 + t.seq as id, delivery.name as survey,
    t.seq, t.time, t.line, t.gravity, t.free_air, t.bouguer, t.total_field, t.magnetic, t.depth,
    t.height, mistie_store.extra(number_names, t.numbers, text_names, t.texts) as extra, t.geom
from mistie_store.sample as t
join mistie_store.track on track.delivery_id = t.delivery_id
    and mistie_store.here() = any(track.shown_in)
join mistie_store.delivery on delivery.id = t.delivery_id and kind = 'processed';

call mistie_store.describe('processed', 'Each sample of a cruise after its steps, before edits and levelling', $$
    id: Key of the row
    survey: Name of the survey
    seq: Number of the sample, as in mistie.levelled
    time: When it was recorded [UTC]
    line: Name of the line in the file
    depth: Depth of water, positive down [m]
    height: Height, positive up [m]
    extra: Other channels and the corrections, by name
    geom: Longitude and latitude, EPSG:4326 [degrees]
$$ || mistie_store.channel_comments());

create or replace view mistie.cruise_step as
select
    (delivery.id::bigint << 32) + t.number as id, delivery.name as survey,
    t.number, t.channel, t.step, t.readings_before, t.readings_after
from mistie_store.cruise_step as t
join mistie_store.track on track.delivery_id = t.delivery_id
    and mistie_store.here() = any(track.shown_in)
join mistie_store.delivery on delivery.id = t.delivery_id;

call mistie_store.describe('cruise_step', 'Each step that changed a channel of a cruise', $$
    id: Key of the row
    survey: Name of the survey
    number: Its place in the order of steps
    channel: Name of the channel
    step: Name of the step
    readings_before, readings_after: Readings on that side of the step [count]
$$);

create or replace view mistie.clock_break as
select
    (delivery.id::bigint << 32) + t.number as id, delivery.name as survey,
    t.stream, to_timestamp(seconds) as time, t.size as seconds, t.repaired, t.reason
from mistie_store.cruise_clock as t
join mistie_store.track on track.delivery_id = t.delivery_id
    and mistie_store.here() = any(track.shown_in)
join mistie_store.delivery on delivery.id = t.delivery_id;

call mistie_store.describe('clock_break', 'Each jump or gap in the times of a log', $$
    id: Key of the row
    survey: Name of the survey
    stream: Name of the log, or of its first file
    time: The last time logged before it [UTC]
    seconds: The step, less the usual interval [s]
    repaired: Whether it was taken for a clock jump, and taken out
    reason: Why
$$);

create or replace view mistie.fix as
select
    (delivery.id::bigint << 32) + t.number as id, delivery.name as survey,
    to_timestamp(seconds) as time, t.status,
    ST_Point(lon, lat, 4326)::geometry(Point, 4326) as geom
from mistie_store.cruise_fix as t
join mistie_store.track on track.delivery_id = t.delivery_id
    and mistie_store.here() = any(track.shown_in)
join mistie_store.delivery on delivery.id = t.delivery_id;

call mistie_store.describe('fix', 'Each satellite fix of a navigated cruise', $$
    id: Key of the row
    survey: Name of the survey
    time: Time of the fix [UTC]
    status: used, rejected, dropped, invalid or unused
    geom: Longitude and latitude, EPSG:4326 [degrees]
$$);

create or replace view mistie.fix_interval as
select
    (delivery.id::bigint << 32) + t.number as id, delivery.name as survey,
    to_timestamp(start_seconds) as start_time, to_timestamp(end_seconds) as end_time,
    t.system, t.current_east, t.current_north, nullif(t.flag, '') as flag, t.speed_ratio
from mistie_store.cruise_interval as t
join mistie_store.track on track.delivery_id = t.delivery_id
    and mistie_store.here() = any(track.shown_in)
join mistie_store.delivery on delivery.id = t.delivery_id;

call mistie_store.describe('fix_interval', 'Each interval between two used fixes, for each system', $$
    id: Key of the row
    survey: Name of the survey
    start_time, end_time: Time of that fix [UTC]
    system: Name of the speed log and gyro
    current_east, current_north: The current that the fixes imply [knots]
    flag: short or long; else NULL
    speed_ratio: The distance between the fixes over that reckoned before calibration [ratio]
$$);

create or replace view mistie.summed_error as
select
    (delivery.id::bigint << 32) + t.number as id, delivery.name as survey,
    t.system, t.leg, to_timestamp(seconds) as time, t.status, t.east, t.north, t.miss
from mistie_store.cruise_error as t
join mistie_store.track on track.delivery_id = t.delivery_id
    and mistie_store.here() = any(track.shown_in)
join mistie_store.delivery on delivery.id = t.delivery_id;

call mistie_store.describe('summed_error', 'Each fix against the dead reckoning of each system', $$
    id: Key of the row
    survey: Name of the survey
    system: Name of the speed log and gyro
    leg: Number of the unbroken stretch of that log, from 1
    time: Time of the fix [UTC]
    status: As in mistie.fix, or gps for a fix taken from the logged positions
    east, north: From the calibrated reckoning, started at the first used fix of the leg, to this fix [m]
    miss: From the track tied to the used fixes, to this fix [m]
$$);

create or replace view mistie.log_calibration as
select
    (delivery.id::bigint << 32) + t.number as id, delivery.name as survey,
    t.system, t.scale, t.heading_correction,
    to_timestamp(start_seconds) as start_time, to_timestamp(end_seconds) as end_time, t.sigma
from mistie_store.cruise_log as t
join mistie_store.track on track.delivery_id = t.delivery_id
    and mistie_store.here() = any(track.shown_in)
join mistie_store.delivery on delivery.id = t.delivery_id;

call mistie_store.describe('log_calibration', 'Each speed log and gyro, calibrated against the fixes, in each period', $$
    id: Key of the row
    survey: Name of the survey
    system: Name of the speed log and gyro
    scale: True speed over logged speed [ratio]
    heading_correction: What is added to the gyro [degrees]
    start_time, end_time: The period, or NULL for the rest of the cruise [UTC]
    sigma: Standard error of the scale, and in radians of the correction. NULL if not fitted [ratio]
$$);

create or replace view mistie.meter_drift as
select
    (delivery.id::bigint << 32) + t.number as id, delivery.name as survey,
    to_timestamp(start_seconds) as start_time, to_timestamp(end_seconds) as end_time,
    t.drift
from mistie_store.cruise_drift as t
join mistie_store.track on track.delivery_id = t.delivery_id
    and mistie_store.here() = any(track.shown_in)
join mistie_store.delivery on delivery.id = t.delivery_id;

call mistie_store.describe('meter_drift', 'The drift of a ship gravity meter from each port tie to the next', $$
    id: Key of the row
    survey: Name of the survey
    start_time, end_time: Time of that tie [UTC]
    drift: How much higher the meter reads at the later tie [mGal]
$$);
