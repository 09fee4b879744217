-- mistie's tables in which over a tenth of the rows are dead, and which this role may vacuum.
-- Migration 0033 says why the loaded samples are left alone.
select schemaname as schema, stats.relname as name, exists (
    select from pg_locks
    where relation = relid and database = this.oid and pid is distinct from pg_backend_pid()
) as in_use
from pg_stat_user_tables as stats
join pg_class on pg_class.oid = relid
join pg_database as this on datname = current_database()
where n_dead_tup > 0.1 * n_live_tup
  and relid <> 'mistie_store.sample'::regclass
  and (pg_has_role(relowner, 'usage') or pg_has_role(datdba, 'usage'))
  and (
      schemaname in ('mistie_store', 'grid')
      or schemaname in (select mistie_store.grid_schema(name) from mistie_store.compilation)
  )
