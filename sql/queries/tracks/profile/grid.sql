-- A grid at given places, as one array.
select array_agg(coalesce(value, 'NaN') order by n) as value
from mistie.grid_values(%(grid)s, array(
    select ST_Point(lon, lat, 4326)
    from unnest(%(lon)s::float8[], %(lat)s::float8[]) as place (lon, lat)
))
