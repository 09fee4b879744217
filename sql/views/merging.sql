create or replace view mistie.merge_shift as
select
    grid.name as grid,
    t.source,
    t.rank,
    t.shift,
    t.surface_rms,
    t.anchor,
    t.overlap_nodes,
    t.rms_before,
    t.rms_after,
    grid.unit
from mistie_store.merge_shift as t
join mistie_store.shown_grid as grid on grid.id = t.grid_id;

call mistie_store.describe('merge_shift', 'What was added to each grid of a merge', '
    grid: Name of the merged grid
    source: Name of the grid that went into it
    rank: Place in the merge, with 1 on top. Null for a base that only sets the level
    shift: Constant added to the source [unit]
    surface_rms: RMS of the polynomial surface added as well, whose mean is zero [unit]
    anchor: The source whose level this one was brought to
    overlap_nodes: Nodes shared with other sources, counted once for each. 0 if it overlaps none
    rms_before: RMS difference from the other sources in the overlaps, as given [unit]
    rms_after: The same after shifts and surfaces, before feathering [unit]
    unit: Unit of the grids
');
