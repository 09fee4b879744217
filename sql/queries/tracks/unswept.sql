-- Whether tracks/sweep has anything to delete.
select exists (
    select from mistie_store.track
    where not shown and id not in (select track_id from mistie_store.adjusted_track)
) or exists (
    select from mistie_store.cruise
    where delivery_id not in (select delivery_id from mistie_store.track)
)
