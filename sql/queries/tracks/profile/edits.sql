-- The edits that may select readings of one channel in a range of samples.
select
    id, action, coalesce(first_seq, 1) as first_seq, coalesce(last_seq, %(samples)s) as last_seq,
    amount, reason, line, ST_AsBinary(mistie_store.edit_area(polygon)) as area,
    source <> 'recipe' and (%(track)s::integer is null or made_at > (
        select max(coalesce(planned_at, started_at)) from mistie_store.shown_run
    )) as pending
from mistie.edit
where status = 'active' and action <> 'dismiss' and station is null
  and coalesce(survey, %(survey)s) = %(survey)s and coalesce(channel, %(channel)s) = %(channel)s
  and coalesce(first_seq, 1) <= %(last)s and coalesce(last_seq, %(samples)s) >= %(first)s
order by source desc, abs(id)
