-- One channel of one track, a row a block.
select
    array[number * 128] as first_seq, array[number * 128 + cardinality(value)] as stop_seq, value
from mistie_store.block
where track_id = %(track)s and channel = %(channel)s
order by number
