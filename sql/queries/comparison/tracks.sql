-- Each survey of tracks in the result, and the loaded deliveries that it was made from.
select
    delivery.name, delivery.id as delivery, coalesce(cruise.inputs, array[delivery.id]) as inputs
from mistie.track as shown
join mistie_store.track on track.id = shown.id
join mistie_store.delivery on delivery.id = track.delivery_id
left join mistie_store.cruise on cruise.delivery_id = delivery.id
