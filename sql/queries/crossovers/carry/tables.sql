-- The adjustment's own table, and each with rows for one, with the columns that can be written.
select relname::text as name, array_agg(attname::text order by attnum) filter (
    where attidentity = '' and attgenerated = ''
) as columns, bool_or(attname = 'id') as numbered
from pg_class join pg_attribute on attrelid = pg_class.oid and attnum > 0 and not attisdropped
where relnamespace = 'mistie_store'::regnamespace and relkind = 'r'
group by relname, pg_class.oid
having relname = 'adjustment' or bool_or(attname = 'adjustment_id')
order by relname <> 'adjustment', pg_class.oid
