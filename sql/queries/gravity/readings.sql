-- The gravimeter and barometer readings of some deliveries, in the order in which they were made.
select
    t.name, t.line, t.meter, t.texts[array_position(delivery.text_names, 'note')] as note,
    extract(epoch from t.time)::float8 as seconds, st_x(t.geom) as lon, st_y(t.geom) as lat,
    t.height, t.reading, t.sigma, t.meter_tide, t.tide_lon, t.tide_lat, t.instrument_height,
    t.gradient, t.pressure, t.base_pressure, t.temperature, t.base_temperature, t.humidity,
    t.depth, t.sea_tide, t.height_error_m, t.position_error_m,
    delivery.header ->> 'absolute' is not null as absolute
from mistie_store.reading as t
join mistie_store.delivery on delivery.id = t.delivery_id
where t.delivery_id = any(%(surveys)s::integer[])
order by t.time, t.delivery_id, t.seq
