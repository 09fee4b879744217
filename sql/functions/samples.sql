-- Brings the BRIN indexes and the planner's statistics up to date after a load. The lock keeps
-- out other loads, but not readers.
create or replace function mistie_store.index_samples() returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    lock table only mistie_store.sample in share row exclusive mode nowait;
    perform brin_summarize_new_values('mistie_store.sample_by_delivery');
    perform brin_summarize_new_values('mistie_store.sample_by_place');
    analyze mistie_store.delivery, mistie_store.sample (delivery_id, seq, time, geom);
    analyze (skip_locked) mistie_store.processed_sample (delivery_id, seq, time, geom);
exception when lock_not_available then
    -- Another load will do this when it ends. Waiting could deadlock with its threads.
    null;
end
$$;

-- A sample's other columns, by name.
create or replace function mistie_store.extra(
    number_names text[], numbers float8[], text_names text[], texts text[]
) returns jsonb
language sql immutable parallel safe as $$
    select coalesce(jsonb_object_agg(name, value), '{}')
    from (
        select name, to_jsonb(value) from unnest(number_names, numbers) as n (name, value)
        union all
        select name, to_jsonb(value) from unnest(text_names, texts) as t (name, value)
    ) as pair (name, value)
    where value is not null
$$;
