-- For each levelled channel, up to 20,000 readings from all over it, to choose its colours by.
select adjustment.channel, array(
    select value[1 + cardinality(value) / 2]
    from mistie_store.adjusted_track
    join mistie_store.block using (track_id)
    where adjustment_id = adjustment.id and block.channel = adjustment.channel
    order by hashint4(track_id * 7 + block.number)
    limit 20000
) as readings
from mistie_store.adjustment
where mistie_store.here() = any(shown_in)
