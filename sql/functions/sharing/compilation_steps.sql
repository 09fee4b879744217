-- Making, copying and dropping compilations and editions. The caller holds the lock of a run.

create or replace function mistie_store.check_new_compilation(wanted text) returns void
language plpgsql stable as $$
declare
    taken text;
begin
    if wanted !~ '^[A-Za-z0-9][A-Za-z0-9_.-]{0,49}$' then
        raise 'the name % should be up to 50 letters, digits, dots, _ and -.', quote_literal(wanted);
    elsif wanted ~* '^(main|grid)$|^(pg_|mistie)|_(grid|store)$|[.-]mistie' then
        raise 'the name % is reserved. Choose another.', quote_literal(wanted);
    elsif exists (select from mistie_store.compilation where name = wanted) then
        raise 'there is already a compilation or edition named %.', quote_literal(wanted);
    end if;
    select nspname into taken from pg_namespace
    where nspname in (wanted, wanted || '_grid', wanted || '_store');
    if found then
        raise 'the database already has a schema %. Choose another name.', quote_literal(taken);
    end if;
end
$$;

-- `frozen` makes it an edition of the session's compilation.
create or replace function mistie_store.add_compilation(wanted text, frozen boolean) returns void
language plpgsql security definer as $$
declare
    last record;
begin
    select deliveries, coalesce(planned_at, started_at) as planned_at into last
    from mistie_store.shown_run order by id desc limit 1;
    perform mistie_store.check_new_compilation(wanted);
    insert into mistie_store.compilation (name) values (wanted);
    if frozen then
        update mistie_store.compilation set
            frozen_from = mistie_store.here(),
            -- A track may be of an earlier delivery than was current, if the later one failed.
            deliveries = array(
                with used as (
                    select id, name from mistie_store.delivery
                    where kind = 'tracks' and id in (
                        select coalesce(source_id, delivery_id)
                        from mistie_store.track left join mistie_store.cruise using (delivery_id)
                        where mistie_store.here() = any(shown_in)
                    )
                )
                select id from used
                union
                select id from mistie_store.delivery
                where coalesce(id = any(last.deliveries), current)
                  and (kind <> 'tracks' or name not in (select name from used))
            ),
            runs = (select jsonb_agg(run) from mistie_store.shown_run as run),
            edits = (
                select jsonb_agg(to_jsonb(stored) || case
                    when undone_at > last.planned_at
                    then '{"undone_at": null, "undone_by": null}' else '{}'
                end::jsonb)
                from mistie_store.edit as stored where stored.made_at <= last.planned_at
            )
        where name = wanted;
    end if;
    execute format(
        'create schema %I; create schema %I; create schema %I',
        wanted, wanted || '_grid', wanted || '_store'
    );
    perform mistie_store.mirror(wanted);
end
$$;

-- Copies a grid's table and its overviews, with their indexes and constraints.
create or replace function mistie_store.copy_raster(
    grid text, source text, compilation text, frozen boolean
) returns void language plpgsql as $$
declare
    target text := mistie_store.grid_schema(compilation);
    old record;
    new text;
    statement text;
begin
    for old in
        select oid, oid::regclass::text as name, relname from pg_class
        where relnamespace = (select oid from pg_namespace where nspname = source)
          and relkind = 'r' and regexp_replace(relname, '^o_[0-9]+_', '') = grid
        -- An overview's constraint checks that its grid is there.
        order by relname <> grid
    loop
        new := format('%I.%I', target, old.relname);
        execute format(
            'create table %1$s (like %2$s including compression); insert into %1$s table %2$s',
            new, old.name
        );
        for statement in
            select replace(pg_get_indexdef(indexrelid), ' ON ' || old.name, ' ON ' || new) || case
                when indisreplident then format(
                    '; alter table %s replica identity using index %I', new, relname
                ) else ''
            end
            from pg_index join pg_class on pg_class.oid = indexrelid where indrelid = old.oid
            union all
            -- An overview's constraint names the schema of its grid, after its factor.
            select format('alter table %s add constraint %I %s', new, conname, regexp_replace(
                pg_get_constraintdef(oid), '(_overview_constraint\(rast, \d+, )''[^'']*''',
                '\1' || quote_literal(target)
            ))
            from pg_constraint where conrelid = old.oid and contype = 'c'
            union all
            select format(
                'create trigger frozen before insert or update or delete or truncate on %s'
                ' execute function mistie_store.refuse_change(%L)', new, compilation
            ) where frozen
        loop
            execute statement;
        end loop;
    end loop;
end
$$;

-- Keeps what the session's compilation has published under another name. Only rasters are copied.
create or replace function mistie_store.copy_compilation(wanted text, frozen boolean) returns void
language plpgsql security definer as $$
declare
    kind text;
    kept record;
begin
    if exists (select from mistie_store.edition) then
        raise '% is an edition already.', mistie_store.here();
    elsif not exists (select from mistie_store.shown_run) then
        raise 'nothing has been published yet. See `mistie run`.';
    end if;
    perform mistie_store.add_compilation(wanted, frozen);
    foreach kind in array array['track', 'adjustment', 'reduction', 'model_profile'] loop
        execute format(
            'update mistie_store.%I set shown_in = shown_in || $1 where $2 = any(shown_in)', kind
        ) using wanted, mistie_store.here();
    end loop;
    for kept in
        select id, name, schema from mistie_store.shown_grid
        where run_id is not null or file_id in (
            select file_id from mistie_store.delivery, mistie_store.compilation as edition
            where edition.name = wanted and delivery.id = any(edition.deliveries)
        )
    loop
        perform mistie_store.copy_raster(kept.name, kept.schema, wanted, frozen);
        update mistie_store.grid set shown_in = shown_in || wanted where id = kept.id;
    end loop;
    if frozen then
        insert into mistie_store.spectral_overrule
            (entry, place, depth_m, sigma_m, reason, made_by, made_at, edition)
        select entry, place, depth_m, sigma_m, reason, made_by, made_at, wanted
        from mistie_store.shown_overrule order by id;
    else
        insert into mistie_store.run overriding user value
        select copy.*
        from (select * from mistie_store.shown_run order by id desc limit 1) as last,
            jsonb_populate_record(
                null::mistie_store.run, to_jsonb(last) || jsonb_build_object('compilation', wanted)
            ) as copy;
    end if;
    perform mistie_store.share_compilation(wanted);
end
$$;

-- Nothing cascades, so a user's own table in its schemas, or view on them, stops this.
create or replace function mistie_store.drop_compilation(wanted text) returns void
language plpgsql security definer as $$
declare
    kind text;
    statement text;
begin
    if not exists (select from mistie_store.compilation where name = wanted) then
        raise 'there is no compilation or edition named %.', quote_literal(wanted);
    end if;
    for statement in
        with space as (
            select oid, source::regnamespace
            from pg_namespace
            join (values (wanted, 'mistie'), (wanted || '_store', 'mistie_store')) as _ (copy, source)
                on nspname = copy
        )
        select 'drop view ' || string_agg(copy.oid::regclass::text, ', ')
        from space join pg_class as copy on relnamespace = space.oid and relkind = 'v'
        where relname in (select relname from pg_class where relnamespace = source)
        union all
        select 'drop routine ' || string_agg(copy.oid::regprocedure::text, ', ')
        from space join pg_proc as copy on pronamespace = space.oid
        where proname in (select proname from pg_proc where pronamespace = source)
        union all
        select 'drop table ' || string_agg(format('%I.%I', schemaname, tablename), ', ')
        from pg_indexes
        where schemaname = wanted || '_grid' and indexname ~ '^o_0_[0-9a-f]{16}_[0-9]+_key$'
        union all
        select format('drop schema if exists %I, %I, %I', wanted, wanted || '_grid', wanted || '_store')
    loop
        continue when statement is null;
        execute statement;
    end loop;
    foreach kind in array array['track', 'adjustment', 'reduction'] loop
        execute format(
            'update mistie_store.%I set (shown_in, shown) = (array_remove(shown_in, $1),'
            ' shown_in <> array[$1]) where $1 = any(shown_in)', kind
        ) using wanted;
    end loop;
    foreach kind in array array['grid', 'model_profile'] loop
        execute format(
            'update mistie_store.%1$I set shown_in = array_remove(shown_in, $1)'
            ' where $1 = any(shown_in); delete from mistie_store.%1$I where shown_in = ''{}''', kind
        ) using wanted;
    end loop;
    update mistie_store.run set compilation = null where compilation = wanted;
    delete from mistie_store.compilation where name = wanted;
    if has_table_privilege(to_regclass('public.layer_styles'), 'delete') then
        delete from public.layer_styles where f_table_schema = wanted;
    end if;
end
$$;
