-- The schemas of a compilation or edition: NAME for views, NAME_grid for rasters, and NAME_store
-- for whatever the views need of mistie_store that depends on mistie_store.here().

-- The views and routines to copy, with each view after those that it reads.
create or replace function mistie_store.mirrored()
returns table (id oid, schema text, name text, is_view boolean, guarded boolean, body text)
language sql stable as $$
    with recursive own as materialized (
        select oid, relnamespace::regnamespace::text as schema, relname::text as name,
            true as is_view, false as guarded, pg_get_viewdef(oid) as body, relowner as owner
        from pg_class
        where relnamespace in ('mistie'::regnamespace, 'mistie_store'::regnamespace)
          and relkind = 'v'
        union all
        select oid, pronamespace::regnamespace::text, proname, false, prosecdef,
            pg_get_functiondef(oid), proowner
        from pg_proc
        where pronamespace = 'mistie'::regnamespace
           or pronamespace = 'mistie_store'::regnamespace
              and obj_description(oid, 'pg_proc') is distinct from 'Not mirrored'
    ), mention as materialized (
        select distinct oid, found[1] as name
        from own, regexp_matches(body, '\mmistie(?:_store)?\.\w+', 'g') as found
    ), scoped as (
        select oid, schema || '.' || name as name from own
        where schema = 'mistie' or (schema, name) = ('mistie_store', 'here')
        union
        select own.oid, own.schema || '.' || own.name
        from scoped join mention using (name) join own on own.oid = mention.oid
    ), layer as (
        select oid, 0 as depth from own
        union
        select ev_class, depth + 1
        from layer
        join pg_depend on (refclassid, refobjid) = ('pg_class'::regclass, layer.oid)
        join pg_rewrite on (classid, objid) = ('pg_rewrite'::regclass, pg_rewrite.oid)
        where ev_class <> layer.oid
    )
    select oid, schema, own.name, is_view, guarded, body
    from own
    join (select oid, max(depth) as depth from layer group by oid) as deepest using (oid)
    where oid in (select oid from scoped)
      and owner = (select relowner from pg_class where oid = 'mistie_store.edition'::regclass)
    order by is_view, depth
$$;

-- Makes a compilation's schemas, or brings them up to date. An edition gets nothing that writes.
create or replace function mistie_store.mirror(wanted text) returns void
language plpgsql security definer set check_function_bodies = off as $$
declare
    store text := wanted || '_store';
    frozen boolean := (select frozen_from is not null from mistie_store.compilation
                       where name = wanted);
    statement text;
begin
    if frozen is null then
        raise 'there is no compilation or edition named %.', quote_literal(wanted);
    end if;
    for statement in
        with item as materialized (
            select *, format('%I.%I', case schema when 'mistie' then wanted else store end, name)
                as copy
            from mistie_store.mirrored() with ordinality
        ), pattern as (
            select
                format('\mmistie(\.(?:%s))\M', string_agg(name, '|') filter (where schema = 'mistie'))
                    as public,
                format('\mmistie_store(\.(?:%s))\M', string_agg(name, '|') filter (where schema <> 'mistie'))
                    as private
            from item
        )
        select regexp_replace(
            regexp_replace(step, private, quote_ident(store) || '\1', 'g'),
            public, quote_ident(wanted) || '\1', 'g'
        )
        from pattern, item, lateral (
            select 1, case
                when is_view then format('create or replace view %s as %s', copy, body)
                when name = 'here' then format(
                    'create or replace function %s() returns text language sql immutable'
                    ' parallel safe as %L', copy, format('select %L::text', wanted)
                )
                else body
            end
            union all
            select 2, format('revoke execute on routine %s from public', id::regprocedure)
            where guarded
            union all
            select 2, format(
                'comment on %s is %L',
                case
                    when not is_view then 'routine ' || id::regprocedure
                    when objsubid = 0 then 'view ' || copy
                    else format('column %s.%I', copy, attname)
                end, description
            )
            from pg_description left join pg_attribute on (attrelid, attnum) = (objoid, objsubid)
            where objoid = id
              and classoid = case when is_view then 'pg_class' else 'pg_proc' end::regclass
            union all
            select 2, regexp_replace(pg_get_triggerdef(oid), '^CREATE', 'CREATE OR REPLACE')
            from pg_trigger where tgrelid = id and is_view and not frozen
        ) as steps (number, step)
        where not (frozen and guarded)
        order by ordinality, number
    loop
        execute statement;
    end loop;
    perform mistie_store.share_compilation(wanted);
    begin
        insert into public.layer_styles (
            f_table_catalog, f_table_schema, f_table_name, f_geometry_column, stylename, styleqml,
            useasdefault, description
        )
        select f_table_catalog, wanted, f_table_name, f_geometry_column, stylename, styleqml,
            useasdefault, description
        from public.layer_styles
        where f_table_schema = 'mistie' and useasdefault and f_table_name not in (
            select f_table_name from public.layer_styles where f_table_schema = wanted
        );
    exception when insufficient_privilege or undefined_table or invalid_schema_name then
        raise warning 'No default QGIS styles for %: %', wanted, sqlerrm;
    end;
end
$$;

-- These mention the views, but are the same for every compilation.
do $$
declare
    name text;
begin
    foreach name in array array[
        'mirror', 'mirrored', 'add_compilation', 'copy_compilation', 'copy_raster',
        'drop_compilation', 'refuse_change'
    ] loop
        execute format('comment on routine mistie_store.%I is %L', name, 'Not mirrored');
    end loop;
end
$$;
