-- The findings that reach into a range. Those of an earlier delivery count other samples.
select
    id, kind, coalesce(first_seq, 1) as first_seq, coalesce(last_seq, %(samples)s) as last_seq,
    status, spoiled
from mistie.finding
where id in (select id from mistie_store.finding where track_id = %(track)s)
  and coalesce(channel, %(channel)s) = %(channel)s
  and coalesce(first_seq, 1) <= %(last)s and coalesce(last_seq, %(samples)s) >= %(first)s
order by first_seq, id
