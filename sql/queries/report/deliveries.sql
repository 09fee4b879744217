-- The deliveries that are current, or that the last run used.
select delivery.*, track.id is not null as in_run,
    delivery.id in (select id from mistie_store.surveys()) as in_use
from mistie.delivery
left join mistie_store.track on track.delivery_id = delivery.id
    and mistie_store.here() = any(track.shown_in)
where delivery.current or track.id is not null
order by delivery.kind <> 'tracks', delivery.kind, delivery.name, delivery.id
