-- One track's spans in one adjustment, as an array a column.
select
    array_agg(first_seq order by first_seq) as first_seq,
    array_agg(correction order by first_seq) as correction,
    array_agg(correction_step order by first_seq) as step
from mistie_store.correction
where adjustment_id = %(adjustment)s and track_id = %(track)s
