-- What keeps samples of a range out of grids. Where two overlap, the later row names the flag.
select kind, coalesce(first_seq, 1) as first_seq, coalesce(last_seq, %(samples)s) as last_seq
from mistie_store.finding
where spoils and track_id = %(track)s and coalesce(channel, %(channel)s) = %(channel)s
  and (adjustment_id is null or adjustment_id = %(adjustment)s)
  and coalesce(first_seq, 1) <= %(last)s and coalesce(last_seq, %(samples)s) >= %(first)s
order by kind desc
