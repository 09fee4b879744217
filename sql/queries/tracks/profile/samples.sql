-- Chosen samples, an array a column, each found by its id. The channel's column is put in below.
-- Each block of places and depths is fetched once, for all the samples that it holds.
select
    array_agg(coalesce(ST_X(geom), 'NaN')) as lon,
    array_agg(coalesce(ST_Y(geom), 'NaN')) as lat,
    array_agg(coalesce(loaded, 'NaN')) as loaded,
    array_agg(coalesce(km, 'NaN')) as km,
    array_agg(coalesce(depth, 'NaN')) as depth
from (
    select
        sample.geom, sample.loaded, place.km[n %% 128 + 1],
        case
            when not %(cleaned_depth)s then sample.depth
            when get_byte(block.flags, n %% 128) & 16 = 0 then block.value[n %% 128 + 1]
        end as depth
    from (
        select n / 128 as number, array_agg(n) as seqs
        from unnest(%(seqs)s::integer[]) as wanted (n) group by 1
    ) as wanted
    left join lateral (
        select km from mistie_store.block_place
        where (track_id, number) = (%(track)s, wanted.number) offset 0
    ) as place on true
    left join lateral (
        select value, flags from mistie_store.block
        where (track_id, channel, number) = (%(track)s, 'depth', wanted.number) offset 0
    ) as block on true
    cross join unnest(seqs) as n
    left join lateral (
        select geom, {loaded} as loaded, depth from mistie_store.sample
        where delivery_id * 4294967296 + seq = %(delivery)s * 4294967296 + n limit 1
    ) as sample on true
    order by n
) as found
