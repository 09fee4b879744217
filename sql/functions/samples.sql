-- The indexes that the migrations give mistie_store.sample, for a first load to build at its end.
create or replace function mistie_store.sample_indexes()
returns table (name text, is_unique boolean, definition text) language sql immutable as $$
    values
        ('sample_of_delivery', false, '(delivery_id)'),
        ('sample_by_id', true, '((delivery_id * 4294967296 + seq))'),
        ('sample_by_place', false, 'using brin (geom, delivery_id) with (pages_per_range = 8)'),
        ('sample_by_delivery', false, 'using brin (delivery_id, seq) with (pages_per_range = 32)')
$$;

create or replace function mistie_store.missing_sample_indexes() returns table (name text)
language sql stable as $$
    select name from mistie_store.sample_indexes() where to_regclass('mistie_store.' || name) is null
$$;

-- Drops them if the table is smaller than the files to come, and small enough to read without them.
-- It waits for nobody: a table that is in use keeps its indexes.
create or replace function mistie_store.drop_sample_indexes(coming_bytes bigint) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    item record;
begin
    if pg_relation_size('mistie_store.sample') < least(coming_bytes, 32e6) then
        lock table only mistie_store.sample in access exclusive mode nowait;
        for item in select name from mistie_store.sample_indexes() loop
            if to_regclass('mistie_store.' || item.name) is not null then
                execute format('drop index mistie_store.%I', item.name);
            end if;
        end loop;
    end if;
exception when lock_not_available then
    null;
end
$$;

-- Builds one if it is missing. Several may be built at once, and readers go on.
-- A parallel build would need the merge function that PostGIS lacks before 3.5.2.
create or replace function mistie_store.build_sample_index(wanted text) returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp
set max_parallel_maintenance_workers = 0 as $$
begin
    lock table only mistie_store.sample in share mode nowait;
    execute (
        select format(
            'create %s index %I on mistie_store.sample %s',
            case when is_unique then 'unique' end, name, definition
        )
        from mistie_store.sample_indexes() where name = wanted
    );
exception when lock_not_available or duplicate_table or unique_violation then
    -- Another load will build it when it ends, or has just done so.
    null;
end
$$;

-- Brings the BRIN indexes and the planner's statistics up to date after a load. The lock keeps
-- out other loads, but not readers. Statistics from 6,000 rows serve as well as from 30,000, which
-- would take longer than storing a cruise.
create or replace function mistie_store.index_samples() returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp
set default_statistics_target = 20 as $$
begin
    lock table only mistie_store.sample in share row exclusive mode nowait;
    perform mistie_store.build_sample_index(name) from mistie_store.missing_sample_indexes();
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
