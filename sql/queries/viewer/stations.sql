-- The stations that have a place, as an array a column. A survey is its rank by name.
select
    array_agg(ST_X(geom)) as lon,
    array_agg(ST_Y(geom)) as lat,
    array_agg(rank::int) as survey,
    array_agg(seq) as seq,
    array_agg((flag is not null)::int) as flagged
from (select geom, seq, flag, dense_rank() over (order by survey) as rank from mistie.station) as ranked
where geom is not null
