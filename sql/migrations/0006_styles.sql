-- QGIS looks for styles in `layer_styles`, under the database's name. Here that is a view which
-- supplies the name, so every style outlasts a restore under another.
create table mistie_store.layer_style (
    id integer generated always as identity primary key,
    f_table_schema varchar,
    f_table_name varchar,
    f_geometry_column varchar,
    stylename text,
    styleqml xml,
    stylesld xml,
    useasdefault boolean,
    description text,
    owner varchar,
    ui xml,
    update_time timestamp,
    type varchar,
    r_raster_column varchar
);

-- It runs as its owner, so that a grant on the view is enough to save a style.
create function mistie_store.save_layer_style() returns trigger
language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
begin
    insert into mistie_store.layer_style values (
        default, new.f_table_schema, new.f_table_name, new.f_geometry_column, new.stylename,
        new.styleqml, new.stylesld, new.useasdefault, new.description,
        coalesce(new.owner, session_user), new.ui, coalesce(new.update_time, localtimestamp),
        new.type, new.r_raster_column
    ) returning id into new.id;
    return new;
end $$;
revoke execute on function mistie_store.save_layer_style from public;

do $$
begin
    -- A table that QGIS has already made is used as it is.
    if to_regclass('public.layer_styles') is null then
        create view public.layer_styles as
        select current_database()::varchar as f_table_catalog, * from mistie_store.layer_style;
        create trigger save instead of insert on public.layer_styles
        for each row execute function mistie_store.save_layer_style();
        grant select on public.layer_styles to public;
    end if;
exception when insufficient_privilege or invalid_schema_name then
    raise warning 'No default QGIS styles: %', sqlerrm;
end $$;
