-- Each compilation or edition but the main one, whose name is `mistie`.
create table mistie_store.compilation (
    name text primary key,
    made_by text not null default session_user,
    made_at timestamptz not null default clock_timestamp(),
    -- These are NULL unless it is an edition. `runs` and `edits` are rows of those tables.
    frozen_from text,
    deliveries integer[],
    runs jsonb,
    edits jsonb
);

-- A result is stored once. `shown_in` names all that show it, and `shown` says whether any does.
do $$
declare
    name text;
begin
    drop index mistie_store.adjustment_channel_idx, mistie_store.reduction_name_idx;
    foreach name in array array['track', 'adjustment', 'reduction'] loop
        execute format($ddl$
            alter table mistie_store.%1$I rename published to shown;
            alter table mistie_store.%1$I add column shown_in text[] not null default '{}';
            update mistie_store.%1$I set shown_in = '{mistie}' where shown;
            alter table mistie_store.%1$I add check (shown = (shown_in <> '{}'))
        $ddl$, name);
    end loop;
end
$$;

-- A loaded grid that the main compilation shows is also in every other that is not an edition.
alter table mistie_store.grid
    drop constraint grid_name_key,
    add column shown_in text[] not null default '{mistie}';
create unique index on mistie_store.grid (name) where 'mistie' = any(shown_in);

alter table mistie_store.model_profile
    drop constraint model_profile_name_key,
    add column shown_in text[] not null default '{mistie}';

alter table mistie_store.run
    -- NULL once its compilation is dropped.
    add column compilation text default 'mistie',
    -- When the result was last found to be up to date, and the deliveries then current.
    add column planned_at timestamptz,
    add column deliveries integer[];

drop function if exists mistie_store.share_grid;

-- An edition has copies of its own.
alter table mistie_store.spectral_overrule
    add column edition text references mistie_store.compilation on delete cascade;
