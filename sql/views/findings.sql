create or replace view mistie.finding as
select
    finding.id, delivery.name as survey, finding.channel, finding.kind, finding.detail,
    finding.evidence, finding.suggestion, finding.fix, finding.first_seq, finding.last_seq,
    finding.condemns as condemned, finding.spoils as spoiled
from mistie_store.finding
join mistie_store.track on track.id = finding.track_id and track.published
join mistie_store.delivery on delivery.id = track.delivery_id
left join mistie_store.adjustment on adjustment.id = finding.adjustment_id
where finding.adjustment_id is null or adjustment.published;
