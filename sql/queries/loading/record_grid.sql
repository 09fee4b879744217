-- Lists a loaded grid. Returns no row if any compilation has made a grid of that name.
-- An edition keeps the row of the grid that this replaces.
with pinned as (
    update mistie_store.grid set shown_in = array_remove(shown_in, 'mistie')
    where name = %(name)s and file_id is not null
      and 'mistie' = any(shown_in) and shown_in <> '{mistie}'
    returning id
)
insert into mistie_store.grid as grid (name, unit, method, settings, fingerprint, file_id, facts)
select %(name)s, %(unit)s, 'loaded', %(options)s, %(fingerprint)s, %(file_id)s, %(facts)s
from (select count(*) from pinned) as first
where not exists (
    select from mistie_store.grid
    where name = %(name)s and run_id is not null
      and shown_in && array(select name from mistie.compilation where kind = 'compilation')
)
on conflict (name) where 'mistie' = any(shown_in) do update
set (unit, settings, fingerprint, file_id, facts)
    = (excluded.unit, excluded.settings, excluded.fingerprint, excluded.file_id, excluded.facts)
where grid.file_id is not null
returning id
