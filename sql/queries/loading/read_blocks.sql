-- The blocks that hold a range of records. Those of `lon` come in any case, if only as empty rows,
-- to tell a column that is missing from a delivery that has no copy.
select name, first_seq, records, case when name = any(%(names)s::text[]) then packed end, labels
from mistie_store.column_block
where delivery_id = %(id)s and name = any(%(names)s::text[] || 'lon'::text)
  and first_seq < %(first)s::integer + %(count)s::integer and first_seq + records > %(first)s
order by first_seq
