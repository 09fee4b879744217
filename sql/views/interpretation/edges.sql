create or replace view mistie.source_polygon as
select t.id, grid.name as grid, t.height_km, t.area_km2, t.geom
from mistie_store.source_polygon as t
join mistie_store.shown_grid as grid on grid.id = t.grid_id;

call mistie_store.describe('source_polygon', 'Areas of positive tilt angle, which outline sources', '
    id: Number of the polygon, which changes when its grid is made again
    grid: Name of the recipe entry, and of its grid of tilt angles
    height_km: Upward continuation before the tilt angle was taken [km]
    area_km2: Area on the ellipsoid, less holes [km²]
    geom: The outline, cut at 180°
');

create or replace view mistie.worm as
select t.id, grid.name as grid, t.height_km, t.strength, t.length_km, grid.unit, t.geom
from mistie_store.worm as t
join mistie_store.shown_grid as grid on grid.id = t.grid_id;

call mistie_store.describe('worm', 'Multiscale edges, the crests of the horizontal gradient', '
    id: Number of the worm, which changes when its grid is made again
    grid: Name of the recipe entry
    height_km: Upward continuation at which it was found [km]
    strength: Mean horizontal gradient along it [unit]
    length_km: Length on the ellipsoid [km]
    unit: Unit of the gradient
    geom: The line, cut at 180°
');

create or replace view mistie.lineament as
select t.id, grid.name as grid, t.height_km, t.strike, t.length_km, t.strength, grid.unit, t.geom
from mistie_store.lineament as t
join mistie_store.shown_grid as grid on grid.id = t.grid_id;

call mistie_store.describe('lineament', 'Straight lines fitted to the straight parts of worms', '
    id: Number of the lineament, which changes when its grid is made again
    grid: Name of the recipe entry
    height_km: Upward continuation of its worm [km]
    strike: Direction at its middle, clockwise from true north, from 0 up to 180 [degrees]
    length_km: Distance between its ends on the ellipsoid [km]
    strength: Mean horizontal gradient along that part of the worm [unit]
    unit: Unit of the gradient
    geom: The line, cut at 180°
');
