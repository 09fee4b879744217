-- A survey as an edit would find it. One that has been removed lasts until the next run.
select
    delivery.name, delivery.id, samples, kind = 'processed' as processed, has_lines, readings,
    number_names, track.id as track, coalesce(track.channels, '{}') as cleaning,
    coalesce(track.settings -> 'despike' <> 'false', false) as despiked,
    exists (select from mistie_store.block_place where track_id = track.id) as has_distances
from mistie_store.delivery
left join mistie_store.track
    on track.delivery_id = delivery.id and mistie_store.here() = any(track.shown_in)
where delivery.name = %(survey)s and (
    track.id is not null
    or delivery.id in (select id from mistie_store.surveys() where name = %(survey)s)
)
order by delivery.id in (select id from mistie_store.surveys() where name = %(survey)s) desc
limit 1
