select used.fingerprint, first_row, first_column, ny, nx, label
from mistie_store.grid
join mistie_store.grid_part_use as used on grid_id = grid.id
join mistie_store.grid_part as part on part.fingerprint = used.fingerprint
where name = %s and mistie_store.here() = any(shown_in)
order by seq
