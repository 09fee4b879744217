-- A hash of all that a report shows. There is no row until something has been loaded.
select md5(concat(
    array_agg(id order by id) filter (where current),
    (select (id, edits, nullif(left_out, '[]')) from mistie_store.shown_run order by id desc limit 1)
))
from mistie_store.delivery having count(*) > 0
