-- The functions that make edits and compilations run as their owner, so a role needs a grant to call them.
-- PostGIS may be in any schema.
do $$
declare
    name text;
begin
    foreach name in array array[
        'mistie.add_edit', 'mistie.add_station_edit', 'mistie.undo_edit', 'mistie.accept_finding',
        'mistie.dismiss_finding', 'mistie_store.mirror', 'mistie_store.add_compilation',
        'mistie_store.copy_compilation', 'mistie_store.drop_compilation',
        'mistie_store.keep_displaced'
    ] loop
        execute format(
            'alter function %s set search_path = pg_catalog, %s, pg_temp',
            name, (select extnamespace::regnamespace from pg_extension where extname = 'postgis')
        );
        execute format('revoke execute on function %s from public', name);
    end loop;
end
$$;
