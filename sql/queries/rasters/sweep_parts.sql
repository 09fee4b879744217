-- An edition is never made again, so it needs no parts.
delete from mistie_store.grid_part_use using mistie_store.grid
where grid.id = grid_id and shown_in <@ array(
    select name from mistie_store.compilation where frozen_from is not null
);
delete from mistie_store.grid_part as part
where not exists (select from mistie_store.grid_part_use where fingerprint = part.fingerprint)
