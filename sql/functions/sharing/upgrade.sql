-- Each upgrade ends with this. `migrated` says whether any table changed.
create or replace function mistie_store.finish_upgrade(migrated boolean) returns void
language plpgsql as $$
begin
    perform mistie_store.share_schema();
    -- The planner knows nothing of what a migration adds, and autovacuum never visits the samples.
    if migrated and exists (select from mistie_store.delivery) then
        perform mistie_store.index_samples(), mistie_store.analyze_results();
    end if;
    perform mistie_store.mirror(name) from mistie_store.compilation;
end
$$;
