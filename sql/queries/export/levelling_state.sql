-- For each levelled channel, every survey that has it now or had it when it was levelled.
with adjusted as (
    select
        adjustment.channel, adjustment.run_id, delivery.name, mistie_store.here() = any(track.shown_in) as still_shown,
        mistie_store.is_current(delivery.id) and mistie_store.numbering(delivery.id)
            in (select mistie_store.numbering(id) from mistie_store.surveys()) as current,
        -- A survey that was checked is levelled, even if its corrections were withheld. Each flown
        -- line has its own level, but a ship's lines share one, so they cannot check it.
        mistie_store.is_tied(adjustment.id, track.id, track.platform = 'aircraft') or exists (
            -- Its own lines or a reference grid may still have moved it.
            select from mistie_store.correction
            where (adjustment_id, track_id) = (adjustment.id, track.id)
              and (correction <> 0 or correction_step <> 0)
        ) as tied
    from mistie_store.adjustment
    join mistie_store.adjusted_track on adjusted_track.adjustment_id = adjustment.id
    join mistie_store.track on track.id = adjusted_track.track_id
    join mistie_store.delivery on delivery.id = track.delivery_id
    where mistie_store.here() = any(adjustment.shown_in)
),
loaded as (
    select adjustment.channel, delivery.name
    from mistie_store.adjustment
    join mistie_store.surveys() as delivery on delivery.readings ? adjustment.channel
    where mistie_store.here() = any(adjustment.shown_in)
)
select
    name as survey,
    channel,
    run_id as run,
    case
        when adjusted.current is null and name in (select survey from mistie.left_out)
            then 'left_out'
        when adjusted.current is null then 'new'
        when not adjusted.current then 'replaced'
        when not adjusted.tied then 'untied'
        when not adjusted.still_shown then 'prepared_again'
        else 'levelled'
    end as state
from adjusted
full join loaded using (channel, name)
order by name collate "C", channel
