alter table mistie_store.run
    add column login text,
    add column role text,
    add column host text,
    add column folder text,
    add column recipe_file text,
    add column remembered boolean,
    -- Those who have run this recipe as their own, each with the first five of these keys.
    add column homes jsonb not null default '[]';

-- For a copy that a run kept of the result that it replaced: of which compilation, and the copy's
-- own run. A later run in it makes it a user's.
alter table mistie_store.compilation
    add column displaced_from text,
    add column displaced_run integer;
