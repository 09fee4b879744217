-- The views plan badly until the planner knows the new results, and autovacuum may take minutes.
create or replace function mistie_store.analyze_results() returns void
language plpgsql security definer
set search_path = pg_catalog, pg_temp set default_statistics_target = 20 as $$
begin
    analyze (skip_locked)
        mistie_store.track (id, delivery_id, published), mistie_store.line,
        mistie_store.block (track_id, number, channel), mistie_store.crossover,
        mistie_store.adjustment, mistie_store.adjusted_track, mistie_store.correction,
        mistie_store.residual;
end
$$;
