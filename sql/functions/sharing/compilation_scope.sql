-- What a session shows. The views of the schema mistie read the store through these, so a session
-- that chooses another compilation needs no other queries. See also mistie_store.mirror.

create or replace function mistie_store.here() returns text
language sql stable parallel safe as $$
    select coalesce(nullif(pg_catalog.current_setting('mistie.shown', true), ''), 'mistie')
$$;

-- One row if this is an edition, and otherwise none.
create or replace view mistie_store.edition as
select * from mistie_store.compilation where name = mistie_store.here() and frozen_from is not null;

create or replace function mistie_store.frozen_at() returns timestamptz
language sql stable parallel safe as $$
    select coalesce((select made_at from mistie_store.edition), 'infinity')
$$;

create or replace view mistie_store.shown_delivery as
select * from mistie_store.delivery
where coalesce(id = any((select deliveries from mistie_store.edition)::integer[]), current);

create or replace view mistie_store.shown_run as
select * from mistie_store.run where compilation = mistie_store.here() and published_at is not null
union all
select run.* from mistie_store.edition, jsonb_populate_recordset(null::mistie_store.run, runs) as run;

create or replace view mistie_store.shown_edit as
select * from mistie_store.edit where not exists (select from mistie_store.edition)
union all
select edit.*
from mistie_store.edition, jsonb_populate_recordset(null::mistie_store.edit, edits) as edit;

create or replace view mistie_store.shown_overrule as
select * from mistie_store.spectral_overrule
where edition is not distinct from (select name from mistie_store.edition);

create or replace function mistie_store.grid_schema(compilation text) returns text
language sql immutable parallel safe as $$
    select case compilation when 'mistie' then 'grid' else compilation || '_grid' end
$$;

create or replace view mistie_store.shown_grid as
select
    mistie_store.grid_schema(
        case when mistie_store.here() = any(shown_in) then mistie_store.here() else 'mistie' end
    ) as schema,
    *
from mistie_store.grid
where mistie_store.here() = any(shown_in)
   or file_id is not null and 'mistie' = any(shown_in)
      and not exists (select from mistie_store.edition);

-- Takes a grid or a model's profile out of one compilation, and deletes it if no other shows it.
create or replace procedure mistie_store.release(kind text, name text, compilation text)
language plpgsql as $$
begin
    execute format($sql$
        with own as (delete from mistie_store.%1$I where name = $1 and shown_in = array[$2])
        update mistie_store.%1$I set shown_in = array_remove(shown_in, $2)
        where name = $1 and $2 = any(shown_in) and shown_in <> array[$2]
    $sql$, kind) using name, compilation;
end
$$;

-- The argument, if there is one, names the edition.
create or replace function mistie_store.refuse_change() returns trigger language plpgsql as $$
declare
    frozen text := coalesce(tg_argv[0], (select name from mistie_store.edition));
begin
    if frozen is not null then
        raise '% is an edition, and never changes.', frozen;
    end if;
    return null;
end
$$;

do $$
declare
    name text;
begin
    foreach name in array array[
        'edit', 'run', 'model_profile', 'spectral_overrule', 'survey_detail'
    ] loop
        execute format(
            'create or replace trigger frozen before insert or update or delete on mistie_store.%I'
            ' execute function mistie_store.refuse_change()', name
        );
    end loop;
end
$$;
