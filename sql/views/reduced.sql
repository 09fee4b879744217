create or replace view mistie.reduced as
select
    block.delivery_id * 4294967296 + value.seq as id,
    delivery.name as survey,
    value.seq,
    nullif(value.free_air, 'NaN')::float8 as free_air,
    nullif(value.ground, 'NaN')::float8 as ground,
    nullif(value.bouguer, 'NaN')::float8 as bouguer,
    nullif(value.terrain, 'NaN')::float8 as terrain,
    nullif(value.complete_bouguer, 'NaN')::float8 as complete_bouguer,
    nullif(value.isostatic, 'NaN')::float8 as isostatic,
    case
        when value.free_air = 'NaN' then 'the reading is excluded'
        when value.bouguer = 'NaN' then 'a depth or height is missing, or does not fit the platform'
        when value.terrain = 'NaN' and reduction.settings ->> 'topography' is not null
            then 'the topography grid does not cover it'
        when value.isostatic = 'NaN' and reduction.settings ->> 'isostasy' is not null
            then 'the topography grid gives no isostatic correction here'
    end as reason,
    sample.geom
from mistie_store.reduced_block as block
join mistie_store.reduction on reduction.id = block.reduction_id
    and mistie_store.here() = any(reduction.shown_in)
join mistie_store.delivery on delivery.id = block.delivery_id
cross join unnest(
    block.seq, block.free_air, block.ground, block.bouguer, block.terrain,
    block.complete_bouguer, block.isostatic
) as value (seq, free_air, ground, bouguer, terrain, complete_bouguer, isostatic)
-- On the id alone. Given the delivery, the planner may read all of it again for each row.
left join mistie_store.sample
    on sample.delivery_id * 4294967296 + sample.seq = block.delivery_id * 4294967296 + value.seq;

call mistie_store.describe('reduced', 'Each levelled free-air reading of a track, reduced', $$
    id: Key of the sample
    survey: Name of the survey
    seq: Number of the record in its survey, from 1 in file order
    free_air: Levelled free-air anomaly [mGal]
    ground: Height of the ground or sea floor that was used, positive up [m]
    bouguer: Simple Bouguer anomaly [mGal]
    terrain: Terrain correction [mGal]
    complete_bouguer: Bouguer anomaly with the terrain correction [mGal]
    isostatic: Isostatic anomaly [mGal]
    reason: Why a value is missing
    geom: Longitude and latitude, EPSG:4326 [degrees]
$$);

create or replace view mistie.isostatic_anomaly as
select
    row_number() over (order by reduced.delivery_id, reduced.seq, t.model) as id,
    reduced.delivery_id * 4294967296 + reduced.seq as station_id,
    coalesce(delivery.name, network.name) as survey,
    coalesce(station.name, adjusted.name) as name,
    t.model,
    t.correction,
    reduced.complete_bouguer + t.correction as isostatic,
    coalesce(station.geom, ST_Point(adjusted.lon, adjusted.lat, 4326))::geometry(Point, 4326) as geom
from mistie_store.station_isostasy as t
join mistie_store.reduction on reduction.id = t.reduction_id
    and mistie_store.here() = any(reduction.shown_in)
join mistie_store.reduced_station as reduced
    on reduced.reduction_id = t.reduction_id and reduced.seq = t.seq
left join mistie_store.station
    on station.delivery_id = reduced.delivery_id and station.seq = reduced.seq
left join mistie_store.delivery on delivery.id = reduced.delivery_id
left join mistie_store.network_station as adjusted
    on reduced.delivery_id = 0 and adjusted.id = reduced.seq
left join mistie_store.reduction as network on network.id = adjusted.reduction_id;

call mistie_store.describe('isostatic_anomaly', 'Each station under each isostatic model', $$
    id: Number of the row
    station_id: Key of the station
    survey: Name of the survey
    name: Name of the station
    model: Name of the model in isostatic_models
    correction: What the model adds to the complete Bouguer anomaly [mGal]
    isostatic: Isostatic anomaly [mGal]
    geom: Longitude and latitude, EPSG:4326 [degrees]
$$);

create or replace view mistie.density_scan as
select
    scan.delivery_id * 4294967296 + scan.density::bigint as id,
    delivery.name as survey,
    scan.density,
    scan.correlation,
    scan.best
from mistie_store.density_scan as scan
join mistie_store.reduction on reduction.id = scan.reduction_id
    and mistie_store.here() = any(reduction.shown_in)
join mistie_store.delivery on delivery.id = scan.delivery_id;

call mistie_store.describe('density_scan', 'Each density tried for the sea floor of a survey', $$
    id: Key of the row
    survey: Name of the survey
    density: Density of the sea floor [kg/m³]
    correlation: Of the Bouguer anomaly with the height of the sea floor [-1 to 1]
    best: Whether the correlation passes through zero nearest this density
$$);
