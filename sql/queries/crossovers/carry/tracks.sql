-- Each track of an adjustment, and the one among `tracks` that now stands for its delivery.
select old.id as old, new.id as new
from mistie_store.adjusted_track
join mistie_store.track as old on old.id = adjusted_track.track_id
left join mistie_store.track as new
    on new.delivery_id = old.delivery_id and new.id = any(%(tracks)s::integer[])
where adjustment_id = %(adjustment)s
