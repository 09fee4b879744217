create or replace view mistie.euler_solution as
select
    t.id, grid.name as grid, t.depth_m, t.sigma_m, t.structural_index, t.strength, grid.unit, t.geom
from mistie_store.euler_solution as t
join mistie_store.shown_grid as grid on grid.id = t.grid_id;

call mistie_store.describe('euler_solution', 'Positions and depths from Euler deconvolution', '
    id: Number of the solution, which changes when its grid is made again
    grid: Name of the recipe entry, and of its grid of the analytic signal
    depth_m: Depth below the level of the grid that the entry reads [m]
    sigma_m: Error from the fit and from solving again higher up. It leaves out a wrong index [m]
    structural_index: The power of distance by which the field was taken to fall [0 to 3]
    strength: The analytic signal at the centre of its window [unit]
    unit: Unit of the analytic signal
    geom: The point above it, EPSG:4326 [degrees]
');
