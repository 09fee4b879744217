-- The lines that reach into a range.
select number, name, first_seq, last_seq
from mistie_store.line
where track_id = %(track)s and first_seq <= %(last)s and last_seq >= %(first)s
order by first_seq
