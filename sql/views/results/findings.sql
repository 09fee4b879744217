create or replace view mistie.finding as
select
    finding.id, coalesce(delivery.name, finding.network) as survey, finding.channel, finding.kind,
    finding.detail,
    finding.evidence, finding.suggestion, finding.fix, finding.first_seq, finding.last_seq,
    finding.condemns as condemned, finding.spoils as spoiled, finding.size, finding.effect,
    row_number() over (
        order by finding.effect desc nulls last, finding.spoils desc, finding.condemns desc,
            finding.kind = 'no_crossovers', finding.kind = 'weak_level', delivery.name, finding.id
    ) as rank,
    coalesce((
        select min(case edit ->> 'action' when 'dismiss' then 'dismissed' else 'accepted' end)
        from mistie_store.shown_edit where finding_id = finding.id and undone_at is null
    ), 'open') as status,
    finding.geom
from mistie_store.finding
left join mistie_store.track on track.id = finding.track_id
left join mistie_store.reduction on reduction.id = finding.reduction_id
left join mistie_store.delivery on delivery.id = coalesce(track.delivery_id, finding.delivery_id)
left join mistie_store.adjustment on adjustment.id = finding.adjustment_id
where mistie_store.here() = any(coalesce(track.shown_in, reduction.shown_in))
  and (finding.adjustment_id is null or mistie_store.here() = any(adjustment.shown_in))
  and finding.id not in (select unnest(superseded) from mistie_store.adjustment
  where mistie_store.here() = any(shown_in));

call mistie_store.describe('finding', 'Each fault that the last run found', $$
    id: Key of the finding, which changes when its channel is levelled again
    survey: Name of the survey at fault
    channel: The channel at fault; NULL for all
    kind: Kind of fault
    detail: The fault, in words
    evidence: The figures behind it
    suggestion: The remedy, in words
    fix: The edit that mistie.accept_finding would make; NULL if there is none
    first_seq: First sample at fault; NULL from the start
    last_seq: Last sample at fault; NULL to the end
    condemned: Whether its crossovers are kept from pulling on the adjustment
    spoiled: Whether its samples stay out of grids of levelled values or of stations
    size: How far wrong its samples are, as an RMS; NULL if that cannot be told [unit of the channel: mGal, nT or m]
    effect: What its samples do or would do to a map: their length, times size over a usual error of 3 mGal or 20 nT [km]
    rank: 1 for the finding with the greatest effect
    status: open, or accepted or dismissed since the last run
    geom: Its samples as lines, or as points where they make none, EPSG:4326 [degrees]
$$);
