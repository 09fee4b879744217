create or replace view mistie.compilation as
select
    name,
    case when frozen_from is null then 'compilation' else 'edition' end as kind,
    mistie_store.grid_schema(name) as grid_schema,
    frozen_from, made_by, made_at, last.id as run, last.published_at, last.recipe
from (
    select name, frozen_from, made_by, made_at, runs from mistie_store.compilation
    union all
    select 'mistie', null, null, null, null
) as listed
left join lateral (
    select id, published_at, recipe from mistie_store.run
    where compilation = name and published_at is not null
    union all
    select id, published_at, recipe from jsonb_populate_recordset(null::mistie_store.run, runs)
    order by id desc limit 1
) as last on true;

call mistie_store.describe('compilation', 'Each compilation and edition in the database', $$
    name: Its name, and the schema of its views; mistie for the main one
    kind: compilation or edition
    grid_schema: The schema of its rasters
    frozen_from: The compilation that an edition was frozen from
    made_by: The role that made it
    made_at: When it was made [UTC]
    run: Its last run
    published_at: When that run was published [UTC]
    recipe: Text of that run's recipe
$$);
