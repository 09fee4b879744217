-- An adjustment that was `resumed` started from an earlier one, and its `inputs` hash that one's.
-- `full_inputs` is what they would be for a full solve, and `same_way` the part of those that is
-- not the surveys. `for_next` is what another can start from. `how_solved` is a note for the run.
alter table mistie_store.adjustment
    add column full_inputs text,
    add column same_way text,
    add column resumed boolean not null default false,
    add column how_solved text not null default '',
    add column for_next bytea;
alter table mistie_store.adjustment alter for_next set storage external;
