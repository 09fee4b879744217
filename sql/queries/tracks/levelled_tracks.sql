-- Each track in each published adjustment. One that was carried over keeps the `run` that solved it.
select channel, unit, delivery.id as delivery, name, samples, adjustment_id, track_id,
    adjustment.run_id as run
from mistie_store.adjustment
join mistie_store.adjusted_track on adjusted_track.adjustment_id = adjustment.id
join mistie_store.track on track.id = adjusted_track.track_id
join mistie_store.delivery on delivery.id = track.delivery_id
where mistie_store.here() = any(adjustment.shown_in)
order by channel, name
