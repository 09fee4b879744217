-- Store a view's default QGIS style. The description holds the style's hash, which tells one that
-- is still mistie's from one that a user has saved over.
create or replace procedure mistie_store.offer_style(view_name text, qml text)
language plpgsql as $$
declare
    mark constant text := 'mistie default ';
begin
    update public.layer_styles set styleqml = qml::xml, description = mark || md5(qml)
    where (f_table_schema, f_table_name) = ('mistie', view_name)
      and description = mark || md5(styleqml::text);

    insert into public.layer_styles (
        f_table_catalog, f_table_schema, f_table_name, f_geometry_column, stylename, styleqml,
        useasdefault, description
    )
    select
        current_database(), 'mistie', view_name, 'geom', 'mistie', qml::xml, true, mark || md5(qml)
    where not exists (
        select from public.layer_styles
        where (f_table_catalog, f_table_schema, f_table_name)
            = (current_database()::text, 'mistie', view_name)
    );
exception when insufficient_privilege or undefined_table or invalid_schema_name then
    raise warning 'No default QGIS style for %: %', view_name, sqlerrm;
end $$;
