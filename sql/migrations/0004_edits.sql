-- Edits made by command or in SQL. Undoing one keeps its row.
create table mistie_store.edit (
    id integer generated always as identity primary key,
    -- The keys of an [[edits]] entry, but for the reason. A key that is not given is absent.
    edit jsonb not null,
    reason text not null,
    -- The version of the survey that it was made for, and whether it also holds for later ones.
    delivery_id integer references mistie_store.delivery,
    portable boolean not null,
    -- No foreign key: a finding goes once it is put right.
    finding_id integer,
    made_by text not null default session_user,
    made_at timestamptz not null default clock_timestamp(),
    undone_by text,
    undone_at timestamptz
);

-- The recipe's edits, as a list of {edit, reason, deliveries}.
alter table mistie_store.run add column edits jsonb not null default '[]';

-- It gains a column, which `create or replace` cannot add.
drop function if exists mistie_store.reading_between;
