-- The findings that reach into a range. Those of an earlier delivery count other samples.
-- One that gathers many stretches has a row for each.
select id, kind, own.first_seq, own.last_seq, status, spoiled
from mistie.finding
left join jsonb_array_elements(evidence -> 'stretches') as part (ends) on true
cross join lateral (
    select coalesce((ends ->> 0)::numeric::integer, first_seq, 1) as first_seq,
        coalesce((ends ->> 1)::numeric::integer, last_seq, %(samples)s) as last_seq
) as own
where id in (select id from mistie_store.finding where track_id = %(track)s)
  and coalesce(channel, %(channel)s) = %(channel)s
  and own.first_seq <= %(last)s and own.last_seq >= %(first)s
order by own.first_seq, id
