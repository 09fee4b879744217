-- Those of some deliveries that have a record in a box. An outline rules most tracks out at once.
select id
from mistie_store.delivery as own,
    ST_MakeEnvelope(%(west)s, %(south)s, %(east)s, %(north)s, 4326) as box
where id = any(%(deliveries)s::integer[]) and case kind
    when 'tracks' then (own.geom is null or own.geom && ST_Expand(box, 0.1)) and exists (
        select from mistie_store.sample
        where delivery_id = own.id and geom && box and ST_Intersects(box, geom)
    )
    when 'stations' then exists (
        select from mistie_store.station where delivery_id = own.id and ST_Intersects(box, geom)
    )
    when 'readings' then exists (
        select from mistie_store.reading where delivery_id = own.id and ST_Intersects(box, geom)
    )
    when 'stream' then exists (
        select from mistie_store.stream where delivery_id = own.id and ST_Intersects(box, geom)
    )
end
