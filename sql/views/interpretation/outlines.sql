create or replace view mistie.polygon as
select
    t.delivery_id * 4294967296 + t.seq as id,
    delivery.name,
    t.label,
    t.geom,
    t.seq,
    mistie_store.extra(delivery.number_names, t.numbers, delivery.text_names, t.texts) as extra
from mistie_store.polygon as t
join mistie_store.shown_delivery as delivery on delivery.id = t.delivery_id;

call mistie_store.describe('polygon', 'Each loaded polygon, such as the outline of a basin', '
    id: Key of the polygon, which changes when its file is replaced
    name: Name that the file was loaded under
    label: What a map calls it, from a column such as name; NULL if there is none
    geom: The area, cut at 180°, EPSG:4326; NULL for a feature that has none [degrees]
    seq: Number of the feature in its file, from 1
    extra: The other columns of the file, by name
');

create or replace view mistie.contour as
select t.id, grid.name as grid, t.level, grid.unit, t.geom
from mistie_store.contour as t
join mistie_store.shown_grid as grid on grid.id = t.grid_id;

call mistie_store.describe('contour', 'Each contour line of a recipe entry whose method is contours', '
    id: Number of the line, which changes when its grid is made again
    grid: Name of the recipe entry
    level: Value of the grid along the line [unit]
    unit: Unit of the grid
    geom: The line, cut at 180°, EPSG:4326 [degrees]
');
