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
create or replace function mistie_store.share_grid(table_name text) returns void
language plpgsql as $$
declare
    prefix text := mistie_store.role_prefix();
begin
    if prefix is not null then
        execute format('alter table grid.%I owner to %I', table_name, prefix || '_loader');
        execute format('grant select on grid.%I to %I', table_name, prefix || '_reader');
    end if;
end
$$;

-- Gives every table, view and function its owner and grants. Each upgrade ends with this.
create or replace function mistie_store.share_schema() returns void language plpgsql as $$
declare
    prefix text := mistie_store.role_prefix();
    reader text := prefix || '_reader';
    loader text := prefix || '_loader';
    owner text := prefix || '_owner';
    schemas regnamespace[] := array['mistie', 'mistie_store'];
    item record;
begin
    if prefix is null then
        return;
    end if;
    execute format('grant usage on schema mistie, mistie_store, grid to %I', reader);
    execute format('grant create on schema grid to %I', loader);
    -- QGIS's styles live outside mistie's schemas, and each upgrade writes to them.
    if has_table_privilege(to_regclass('public.layer_styles'), 'update with grant option') then
        execute format('grant insert, update, delete on public.layer_styles to %I', loader);
    end if;
    for item in
        select oid::regclass as name, relname, relkind, relnamespace::regnamespace::text as schema,
            pg_get_userbyid(relowner) as holder
        from pg_class
        where relnamespace = any((schemas || 'grid'::regnamespace)::oid[])
          and relkind in ('r', 'p', 'v', 'm', 'S') and pg_has_role(relowner, 'usage')
    loop
        if item.schema = 'grid' then
            if item.relkind = 'r' and item.holder <> loader then
                perform mistie_store.share_grid(item.relname);
            end if;
        elsif item.relkind = 'S' then
            execute format('grant usage on sequence %s to %I', item.name, loader);
        else
            if item.holder <> owner then
                execute format('alter table %s owner to %I', item.name, owner);
            end if;
            -- Edits and details are written only through the functions that check them.
            if item.schema = 'mistie_store'
                and item.relname not in ('migration', 'edit', 'survey_detail')
            then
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

create or replace function mistie_store.set_up_roles(prefix text) returns void
language plpgsql as $$
declare
    kinds text[] := array['_reader', '_loader', '_owner'];
    reader text := prefix || '_reader';
    loader text := prefix || '_loader';
    owner text := prefix || '_owner';
    earlier text := mistie_store.role_prefix();
    schemas text := 'schema mistie, mistie_store, grid';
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
    foreach name in array array['mistie', 'mistie_store', 'grid'] loop
        execute format('alter schema %I owner to %I', name, owner);
    end loop;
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
