-- Gives one track and each of its partners what the spatial joins found for an earlier pair of
-- tracks with the same geometry: `twins` stands for the track, and `partner_twins` for the partner.
with pair as (
    select * from unnest(%(partners)s::integer[], %(twins)s::integer[], %(partner_twins)s::integer[])
        as pair (partner, twin, partner_twin)
),
side (old_a, old_b, new_a, new_b) as (
    select twin, partner_twin, %(track)s::integer, partner from pair
    union
    select partner_twin, twin, partner, %(track)s::integer from pair
),
beside as (
    insert into mistie_store.corridor_pair (track_a, track_b, bins)
    select new_a, new_b, bins
    from side join mistie_store.corridor_pair on (track_a, track_b) = (old_a, old_b)
)
insert into mistie_store.crossing (
    track_a, track_b, line_a, line_b, seq_a, seq_b, next_a, next_b, fraction_a, fraction_b,
    lon, lat, azimuth_a, azimuth_b, reason
)
select
    new_a, new_b, line_a, line_b, seq_a, seq_b, next_a, next_b, fraction_a, fraction_b,
    lon, lat, azimuth_a, azimuth_b, reason
from side join mistie_store.crossing on (track_a, track_b) = (old_a, old_b)
