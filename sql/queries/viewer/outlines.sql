-- Enough points to frame the surveys: the outline of each track, and the stations and wells.
select ST_AsBinary(geom) from mistie_store.surveys() where geom is not null
union all
select ST_AsBinary(ST_Collect(geom))
from (
    select delivery_id, geom from mistie_store.station
    union all
    select delivery_id, geom from mistie_store.well
) as point
where delivery_id in (select id from mistie_store.shown_delivery)
