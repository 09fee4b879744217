-- Stores a crossover for each channel at each stored crossing of one track with its partners.
-- `partners` ascend. width_bucket is a binary search, where "= any" would try every one.
insert into mistie_store.crossover (
    track_a, track_b, line_a, line_b, seq_a, seq_b, next_a, next_b, fraction_a, fraction_b,
    value_a, value_b, slope_a, slope_b, azimuth_a, azimuth_b, channel, reason, geom
)
select
    track_a, track_b, line_a, line_b, seq_a, seq_b, next_a, next_b, fraction_a, fraction_b,
    a.value, b.value, a.slope, b.slope, azimuth_a, azimuth_b, channel,
    case when a.excluded or b.excluded then 'excluded' else reason end, geom
from (
    select *, ST_Point(lon, lat, 4326) as geom, array(
        select jsonb_object_keys(channels) from mistie_store.track where id = %(track)s
    ) as channels
    from (
        select *, track_b as partner from mistie_store.crossing where track_a = %(track)s
        union all
        select *, track_a from mistie_store.crossing where track_b = %(track)s and track_a <> track_b
    ) as own
    where partner = (%(partners)s::integer[])[width_bucket(partner, %(partners)s::integer[])]
    order by track_a, track_b, seq_a, fraction_a, seq_b, fraction_b
) as crossing
cross join lateral unnest(channels) as channel
cross join lateral (
    select * from mistie_store.reading_between(track_a, channel, seq_a, next_a, fraction_a) offset 0
) as a
cross join lateral (
    select * from mistie_store.reading_between(track_b, channel, seq_b, next_b, fraction_b)
    -- NaN is a gap in that channel. In PostgreSQL it equals itself.
    where a.value <> 'NaN'
    offset 0
) as b
where b.value <> 'NaN'
