-- Stores which corridors of one track may be within reach of its partners', or of its own.
-- Each side looks as far as its own reach, and the index holds each corridor grown by its own.
-- Boxes are enough: the search for ties measures distances far faster than ST_3DDWithin.
insert into mistie_store.corridor_pair (track_a, track_b, bins)
select %(track)s, other.track_id, string_agg(
    int4send(own.first_bin) || int4send(own.stop_bin)
        || int4send(other.first_bin) || int4send(other.stop_bin), ''
)
from mistie_store.corridor as own
cross join lateral (
    select * from mistie_store.corridor
    where ST_Expand(axis, reach_km, reach_km, reach_km)
        &&& ST_Expand(own.axis, own.reach_km, own.reach_km, own.reach_km)
      -- A binary search, where "= any" would try every partner.
      and track_id = (%(partners)s::integer[])[width_bucket(track_id, %(partners)s::integer[])]
      -- Within one track, take each pair once.
      and (track_id <> own.track_id or first_bin > own.first_bin)
    offset 0
) as other
where own.track_id = %(track)s
group by other.track_id
