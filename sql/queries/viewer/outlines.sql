-- Enough points to frame the surveys: along the outline of each track, and the corners of the
-- stations and wells in each square degree.
select ST_AsBinary(ST_Segmentize(geom, 1)) from mistie_store.surveys() where geom is not null
union all
select ST_AsBinary(ST_Extent(geom)::geometry)
from (
    select delivery_id, geom from mistie_store.station
    union all
    select delivery_id, geom from mistie_store.well
) as point
where geom is not null and delivery_id in (select id from mistie_store.shown_delivery)
group by floor(ST_X(geom)), floor(ST_Y(geom))
