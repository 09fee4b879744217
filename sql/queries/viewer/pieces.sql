-- The vertices of the pieces of track nearest to a place, in order. A piece starts at vertex 1.
select
    array_agg(track_id order by rank, path) as track,
    array_agg(path[1] order by rank, path) as vertex,
    array_agg(ST_X(point.geom) order by rank, path) as lon,
    array_agg(ST_Y(point.geom) order by rank, path) as lat,
    array_agg(
        seqs[least(greatest(round(ST_M(point.geom))::integer - first_vertex + 1, 1), cardinality(seqs))]
        order by rank, path
    ) as seq
from (
    select *, row_number() over () as rank
    from (
        select * from mistie_store.piece
        where geom && ST_MakeEnvelope(%(west)s, %(south)s, %(east)s, %(north)s, 4326)
          and track_id = any(array(select id from mistie.track))
        order by geom <-> ST_Point(%(lon)s, %(lat)s, 4326)
        limit 64
    ) as nearest
) as piece, ST_DumpPoints(piece.geom) as point
