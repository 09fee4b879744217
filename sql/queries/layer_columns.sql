-- The columns of every view in schema mistie, in order.
select
    relname as view,
    attname as name,
    typname as type,
    typcategory in ('S', 'E') or typname = 'char' as is_text,
    case when typname in ('geometry', 'geography') then postgis_typmod_type(atttypmod) end as shape,
    case when typname in ('geometry', 'geography') then postgis_typmod_srid(atttypmod) end as srid
from pg_class
join pg_attribute on attrelid = pg_class.oid and attnum > 0
join pg_type on pg_type.oid = atttypid
where relnamespace = 'mistie'::regnamespace and relkind in ('v', 'm')
order by relname, attnum
