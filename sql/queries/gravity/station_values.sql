-- One reduction's usable stations, as arrays. The caller fills in the expression for the value.
select array_agg(ST_X(geom)) as lon, array_agg(ST_Y(geom)) as lat, array_agg(height) as height,
    array_agg(value) as value, array_agg(sigma) as sigma, array_agg(unstated) as unstated
from (
    select coalesce(geom, ST_Point(adjusted.lon, adjusted.lat, 4326)) as geom, {value} as value,
        coalesce(sensor_height, 'NaN') as height, unstated & %(excluded)s::integer as unstated,
        coalesce(mistie_store.widened(coalesce(reduced.sigma, station.sigma), doubt), 'NaN') as sigma
    from mistie_store.reduced_station as reduced
    left join mistie_store.station using (delivery_id, seq)
    left join (
        select * from mistie_store.station_mark where reduction_id = %(checks)s::integer
    ) as mark using (delivery_id, seq)
    left join mistie_store.network_station as adjusted on delivery_id = 0 and adjusted.id = seq
    left join (
        select seq, correction from mistie_store.station_isostasy
        where reduction_id = %(reduction)s and model = %(model)s
    ) as compensation using (seq)
    where reduced.reduction_id = %(reduction)s and excluded & %(excluded)s = 0
      and spoiled_by is null
      -- Not a repeated_record.
      and coalesce(station.flags, 0) & 16 = 0
    order by seq
) as station where value is not null and geom is not null
