create or replace view mistie.horizon_pick as
select
    pick.delivery_id * 4294967296 + pick.seq as id,
    delivery.name as survey,
    coalesce(pick.horizon, delivery.name) as horizon,
    pick.line,
    pick.seq,
    pick.depth,
    pick.sigma,
    pick.geom,
    mistie_store.flag(pick.flags) as flag,
    mistie_store.extra(delivery.number_names, pick.numbers, delivery.text_names, pick.texts)
        as extra
from mistie_store.horizon_pick as pick
join mistie_store.shown_delivery as delivery on delivery.id = pick.delivery_id;

call mistie_store.describe('horizon_pick', 'Each pick of a seismic horizon', $$
    id: Key of the pick, which changes when its survey is replaced
    survey: Name of the survey
    seq: Number of the pick in its survey, from 1 in file order
    geom: Longitude and latitude, EPSG:4326 [degrees]
    flag: no_position or no_reading; NULL for a sound record
    extra: The other columns of the file, by name and in the units of the file
    horizon: Name of the horizon in lower case, such as basement; else the name of the survey
    line: Name of the seismic line; NULL for a separate point
    depth: Depth below sea level [m]
    sigma: Standard deviation of the depth [m]
$$);

-- A line breaks at a pick with no depth or position, and at 180 degrees.
create or replace view mistie.horizon as
with step as (
    select id, survey, horizon, line, seq, depth, geom, flag,
        lag(flag) over along is not null
            or abs(ST_X(geom) - lag(ST_X(geom)) over along) > 180 as starts
    from mistie.horizon_pick
    where line is not null
    window along as (partition by survey, horizon, line order by seq)
),
pick as (
    select *,
        count(*) filter (where starts) over (partition by survey, horizon, line order by seq) as part
    from step
),
part as (
    select min(id) as id, survey, horizon, line, count(*) as picks,
        min(depth) as least_depth, max(depth) as greatest_depth,
        ST_MakeLine(geom order by seq) as geom
    from pick
    where flag is null
    group by survey, horizon, line, part
    having count(*) > 1
)
select min(id) as id, survey, horizon, line, sum(picks)::bigint as picks,
    min(least_depth) as least_depth, max(greatest_depth) as greatest_depth,
    ST_Collect(geom order by id)::geometry(MultiLineString, 4326) as geom
from part
group by survey, horizon, line;

call mistie_store.describe('horizon', 'Each horizon along each seismic line', $$
    id: Key of its first pick
    survey: Name of the survey
    horizon: Name of the horizon
    line: Name of the seismic line
    picks: Picks that the line joins [count]
    least_depth, greatest_depth: Range of their depths below sea level [m]
    geom: The picks joined in file order, EPSG:4326 [degrees]
$$);

create or replace view mistie.core_reading as
select
    core.delivery_id * 4294967296 + core.seq as id,
    delivery.name as survey,
    coalesce(core.name, delivery.name) as well,
    core.seq,
    core.depth,
    core.bottom_depth,
    core.rock_unit,
    core.susceptibility,
    mistie_store.flag(core.flags) as flag,
    mistie_store.extra(delivery.number_names, core.numbers, delivery.text_names, core.texts)
        as extra
from mistie_store.core
join mistie_store.shown_delivery as delivery on delivery.id = core.delivery_id;

call mistie_store.describe('core_reading', 'Each reading of susceptibility on core', $$
    id: Key of the reading, which changes when its survey is replaced
    survey: Name that the file was loaded under
    well: Name of the well, else of the survey
    seq: Number of the reading in its survey, from 1 in file order
    depth: Depth of the reading, or of the top of its interval, from the datum of the file [m]
    bottom_depth: Depth of the bottom of its interval [m]
    rock_unit: Name of the rock unit
    susceptibility: Volume susceptibility [SI]
    flag: no_reading, or NULL for a sound record
    extra: The other columns of the file, by name and in the units of the file
$$);

create or replace view mistie.core_interval as
select min(id) as id, well, depth, bottom_depth, rock_unit, count(*) as readings,
    avg(susceptibility) as mean, stddev_samp(susceptibility) as sd
from mistie.core_reading
where susceptibility is not null
group by well, depth, bottom_depth, rock_unit;

call mistie_store.describe('core_interval', 'Mean susceptibility of each interval of core', $$
    id: Key of its first reading
    well: Name of the well
    depth: Depth of the interval, or of its top [m]
    bottom_depth: Depth of its bottom [m]
    rock_unit: Name of the rock unit
    readings: Readings in the interval [count]
    mean: Mean of the readings [SI]
    sd: Sample standard deviation of the readings [SI]
$$);

-- Johnston and Petkovic (2012), Table 1: 5% of the intervals, to the nearest one, are dropped
-- from each end. The range is that of them all.
create or replace view mistie.core_statistics as
with ranked as (
    select grouped.*, core.mean, core.depth, core.bottom_depth,
        row_number() over (alike order by core.mean) as place, count(*) over alike as total
    from mistie.core_interval as core
    cross join lateral (
        values ('well', core.well, null), ('rock_unit', null, core.rock_unit),
            ('well_and_rock_unit', core.well, core.rock_unit)
    ) as grouped (per, well, rock_unit)
    where grouped.per = 'well' or core.rock_unit is not null
    window alike as (partition by grouped.per, grouped.well, grouped.rock_unit)
),
trimmed as (
    select *, least(place, total + 1 - place) > (total + 10) / 20 as kept from ranked
)
select row_number() over (order by per, well, rock_unit) as id, per, well, rock_unit,
    count(*) as intervals, count(*) filter (where kept) as n,
    avg(mean) filter (where kept) as mean, stddev_samp(mean) filter (where kept) as sd,
    min(mean) as minimum, max(mean) as maximum,
    min(depth) as top_depth, max(coalesce(bottom_depth, depth)) as bottom_depth
from trimmed
group by per, well, rock_unit;

call mistie_store.describe('core_statistics', 'Trimmed susceptibility by well and rock unit', $$
    id: Row number, which may change with each load
    per: What the row sums up: well, rock_unit or well_and_rock_unit
    well: Name of the well; NULL for a rock unit in all wells
    rock_unit: Name of the rock unit; NULL for a whole well
    intervals: All intervals [count]
    n: Intervals left once the highest 5% and the lowest 5% are dropped [count]
    mean: Mean of the means of those left [SI]
    sd: Sample standard deviation of the means of those left [SI]
    minimum, maximum: Range of the means of all intervals [SI]
    top_depth, bottom_depth: Range of the depths of all intervals [m]
$$);
