-- The edits that apply to the survey of a delivery's name. Asked before and after the delivery is
-- replaced, it tells which are lost. What a cruise's steps will give is not known before a run, so
-- its edits are not tried on the readings.
select id, action, reason
from mistie.edit as shown
where status = 'active'
  and survey = (select name from mistie_store.delivery where id = %(delivery)s and kind <> 'stream')
  and (
      exists (select from mistie_store.cruise where source_id = %(delivery)s)
      or mistie_store.edit_deliveries(jsonb_strip_nulls(to_jsonb(shown))) <> '{}'
  )
union
-- A cruise that is made again from a new log numbers its samples afresh.
select edit.id, edit ->> 'action', reason
from mistie_store.edit
join mistie_store.cruise using (delivery_id)
join mistie_store.delivery as log on log.id = any(cruise.inputs)
where log.id = %(delivery)s and log.current and undone_at is null and not portable
order by id
