-- Reader, loader and owner. Roles belong to the whole server, so each database has its own three,
-- <prefix>_reader and so on. The owner of the schema says which they are.

create or replace function mistie_store.is_own_role(role_name text) returns boolean
language sql stable as $$
    select exists (
        select from pg_roles
        where rolname = role_name and shobj_description(oid, 'pg_authid') = 'Made by mistie'
    )
$$;

-- NULL until the roles are set up.
create or replace function mistie_store.role_prefix() returns text language sql stable as $$
    select substring(owner from '^(.*)_owner$')
    from pg_namespace, pg_get_userbyid(nspowner) as owner
    where nspname = 'mistie_store' and mistie_store.is_own_role(owner)
$$;

-- Only a table's owner can change its constraints or drop it, so grids belong to all loaders.
create or replace function mistie_store.share_raster(schema text, table_name text) returns void
language plpgsql as $$
declare
    prefix text := mistie_store.role_prefix();
begin
    if prefix is not null then
        execute format('alter table %I.%I owner to %I', schema, table_name, prefix || '_loader');
        execute format('grant select on %I.%I to %I', schema, table_name, prefix || '_reader');
    end if;
end
$$;

-- Gives every table, view and function of one compilation or edition its owner and grants.
create or replace function mistie_store.share_compilation(wanted text) returns void
language plpgsql as $$
declare
    prefix text := mistie_store.role_prefix();
    reader text := prefix || '_reader';
    loader text := prefix || '_loader';
    owner text := prefix || '_owner';
    schemas regnamespace[] := array[quote_ident(wanted), quote_ident(wanted || '_store')];
    grids regnamespace := quote_ident(mistie_store.grid_schema(wanted));
    frozen boolean := exists (
        select from mistie_store.compilation where name = wanted and frozen_from is not null
    );
    item record;
begin
    if prefix is null then
        return;
    end if;
    for item in select nspname, nspowner from pg_namespace where oid = any((schemas || grids)::oid[])
    loop
        if pg_get_userbyid(item.nspowner) <> owner then
            execute format('alter schema %I owner to %I', item.nspname, owner);
        end if;
        execute format('grant usage on schema %I to %I', item.nspname, reader);
    end loop;
    if not frozen then
        execute format('grant create on schema %s to %I', grids, loader);
    end if;
    -- QGIS's styles live outside mistie's schemas, and each upgrade writes to them.
    if has_table_privilege(to_regclass('public.layer_styles'), 'update with grant option') then
        execute format('grant insert, update, delete on public.layer_styles to %I', loader);
    end if;
    for item in
        select oid::regclass as name, relname, relkind, relnamespace::regnamespace as schema,
            pg_get_userbyid(relowner) as holder
        from pg_class
        where relnamespace = any((schemas || grids)::oid[])
          and relkind in ('r', 'p', 'v', 'm', 'S') and pg_has_role(relowner, 'usage')
    loop
        if item.schema = grids and not frozen then
            if item.relkind = 'r' and item.holder <> loader then
                perform mistie_store.share_raster(mistie_store.grid_schema(wanted), item.relname);
            end if;
        elsif item.relkind = 'S' then
            execute format('grant usage on sequence %s to %I', item.name, loader);
        else
            if item.holder <> owner then
                execute format('alter table %s owner to %I', item.name, owner);
            end if;
            -- These are written only through the functions that check them.
            if frozen
                or item.relname in ('migration', 'edit', 'survey_detail', 'compilation', 'edition')
            then
                null;
            elsif item.schema = schemas[2] then
                execute format('grant insert, update, delete on %s to %I', item.name, loader);
            elsif item.relname = 'spectral_pick' then
                execute format('grant update on %s to %I', item.name, loader);
            elsif item.relname = 'spectral_overrule' then
                execute format('grant delete on %s to %I', item.name, loader);
            end if;
        end if;
        execute format('grant select on %s to %I', item.name, reader);
    end loop;
    for item in
        select oid::regprocedure as name, prosecdef from pg_proc
        where pronamespace = any(schemas::oid[]) and pg_has_role(proowner, 'usage')
    loop
        execute format('alter routine %s owner to %I', item.name, owner);
        -- The rest run with the caller's rights, and so can change nothing for a reader.
        if item.prosecdef then
            execute format('revoke execute on routine %s from public', item.name);
            execute format('grant execute on routine %s to %I', item.name, loader);
        end if;
    end loop;
end
$$;

create or replace function mistie_store.share_schema() returns void language plpgsql as $$
begin
    perform mistie_store.share_compilation('mistie');
    perform mistie_store.share_compilation(name) from mistie_store.compilation;
end
$$;

create or replace function mistie_store.set_up_roles(prefix text) returns void
language plpgsql as $$
declare
    kinds text[] := array['_reader', '_loader', '_owner'];
    reader text := prefix || '_reader';
    loader text := prefix || '_loader';
    owner text := prefix || '_owner';
    earlier text := mistie_store.role_prefix();
    schemas text := 'schema mistie, mistie_store, grid' || coalesce((
        select string_agg(format(', %I', compilation.name || suffix), '')
        from mistie_store.compilation, unnest(array['', '_store', '_grid']) as suffix
    ), '');
    name text;
    target text;
begin
    if prefix = '' or octet_length(reader) > 63 then
        raise 'the prefix should have 1 to 56 bytes. Choose one with --prefix.';
    end if;
    foreach name in array array[reader, loader, owner] loop
        if not exists (select from pg_roles where rolname = name) then
            execute format('create role %I nologin', name);
            execute format('comment on role %I is %L', name, 'Made by mistie');
        elsif not mistie_store.is_own_role(name) then
            raise 'the role % exists and was not made by mistie. Choose another --prefix.', name;
        end if;
    end loop;
    execute format('grant %I to %I; grant %I to %I', reader, loader, loader, owner);
    -- Whoever owned the tables until now keeps the use of them.
    for name in
        select rolname from pg_roles
        where not rolsuper and not mistie_store.is_own_role(rolname) and (rolname = current_user
            or oid = (select nspowner from pg_namespace where nspname = 'mistie_store'))
    loop
        execute format('grant %I to %I', owner, name);
    end loop;
    execute format('grant connect on database %I to %I', current_database(), reader);
    execute format('grant temporary on database %I to %I', current_database(), loader);
    execute format('grant create on database %I to %I', current_database(), owner);
    execute format('alter schema mistie_store owner to %I', owner);
    perform mistie_store.share_schema();
    -- For grids in coordinate systems of their own.
    if has_table_privilege('spatial_ref_sys', 'insert with grant option') then
        execute format('grant insert on spatial_ref_sys to %I', loader);
    end if;
    -- A copy of another database arrives with the grants of that one's roles.
    if earlier <> prefix then
        foreach name in array kinds loop
            foreach target in array array[
                schemas, 'all tables in ' || schemas, 'all sequences in ' || schemas,
                'all routines in ' || schemas, 'spatial_ref_sys',
                format('database %I', current_database()), to_regclass('public.layer_styles')::text
            ] loop
                continue when target is null;
                execute format('revoke all on %s from %I', target, earlier || name);
            end loop;
        end loop;
    end if;
end
$$;

-- Only a table's owner may analyze it.
create or replace function mistie_store.analyze_points() returns void
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    analyze mistie_store.station, mistie_store.well, mistie_store.core, mistie_store.horizon_pick;
end
$$;
