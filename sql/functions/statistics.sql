-- The views plan badly until the planner knows the new results, and autovacuum may take minutes.
create or replace function mistie_store.analyze_results() returns void
language plpgsql security definer
set search_path = pg_catalog, pg_temp set default_statistics_target = 20 as $$
declare
    known real := (select reltuples from pg_class where oid = 'mistie_store.track'::regclass);
    fresh bigint := (
        select count(*) from mistie_store.track
        where run_id = (select max(id) from mistie_store.run)
    );
begin
    analyze (skip_locked)
        mistie_store.track (id, delivery_id, shown_in),
        mistie_store.adjustment, mistie_store.adjusted_track, mistie_store.correction,
        mistie_store.residual, mistie_store.adjusted_line,
        mistie_store.neighbour_residual (adjustment_id, block_id);
    -- A few more tracks change no plan, and autovacuum counts them up.
    if 10 * (select count(*) from mistie_store.track) < 11 * known and 10 * fresh < known then
        return;
    end if;
    analyze (skip_locked)
        mistie_store.line, mistie_store.block (track_id, number, channel), mistie_store.crossover,
        mistie_store.neighbour_block (id, track_a, track_b, channel);
end
$$;

-- Whether a levelling had any evidence on a track: a used crossover, or a used neighbour tie.
-- Neighbour ties between two of its own lines count only if `own_lines`.
create or replace function mistie_store.is_tied(
    adjustment integer, track integer, own_lines boolean
) returns boolean language sql stable parallel safe as $$
    select exists (
        select from mistie_store.crossover as x
        where track in (x.track_a, x.track_b) and x.reason is null and (
            select reason is null from mistie_store.residual
            where (adjustment_id, crossover_id) = (adjustment, x.id)
        )
    ) or exists (
        select from mistie_store.neighbour_block as block
        where track in (track_a, track_b) and (own_lines or track_a <> track_b) and (
            select 0 < any(weight) from mistie_store.neighbour_residual
            where (adjustment_id, block_id) = (adjustment, block.id)
        )
    )
$$;
