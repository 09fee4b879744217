select exists (
    select from mistie_store.grid_part as part
    where not exists (
        select from mistie_store.grid_part_use join mistie_store.grid on grid.id = grid_id
        where grid_part_use.fingerprint = part.fingerprint and not shown_in <@ array(
            select name from mistie_store.compilation where frozen_from is not null
        )
    )
)
