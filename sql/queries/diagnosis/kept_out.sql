-- For each levelled channel, and for the stations, how many readings findings keep out of grids.
with spoiled as (
    select finding.track_id, adjustment.channel, range_agg(int4range(first_seq, last_seq, '[]')) as seqs
    from mistie_store.finding
    join mistie_store.track on track.id = finding.track_id
        and mistie_store.here() = any(track.shown_in)
    join mistie_store.adjustment
        on coalesce(finding.adjustment_id, adjustment.id) = adjustment.id
        and coalesce(finding.channel, adjustment.channel) = adjustment.channel
    where spoils and mistie_store.here() = any(adjustment.shown_in)
    group by 1, 2
)
select channel, count(*) as readings
from spoiled
join mistie_store.block using (track_id, channel)
cross join generate_series(0, length(flags) - 1) as place
where seqs && int4range(128 * number, 128 * number + 128)
  and seqs @> 128 * number + place and get_byte(flags, place) & 17 = 1
group by channel
union all
select 'the stations', count(*)
from mistie_store.station_mark join mistie_store.reduction on id = reduction_id
    and mistie_store.here() = any(shown_in)
where spoiled_by is not null having count(*) > 0
order by channel
