create or replace view mistie.misfit as
select
    grid.name as grid,
    t.survey,
    st_x(t.geom) as lon,
    st_y(t.geom) as lat,
    t.height,
    t.observed,
    t.observed - t.misfit * t.sigma as predicted,
    t.shift,
    t.sigma,
    t.misfit
from mistie_store.misfit as t
join mistie_store.shown_grid as grid on grid.id = t.grid_id;

call mistie_store.describe('misfit', 'Each datum of an equivalent-source grid, and its fit', '
    grid: Name of the grid
    survey: Name of the survey
    lon: Longitude [degrees]
    lat: Latitude [degrees]
    height: Height of the datum [m]
    observed: The value at a station, or the mean of a short run of readings [unit of the grid]
    predicted: The field of the sources, filtered like the survey, plus shift [unit of the grid]
    shift: The free level and trend of the survey at this place [unit of the grid]
    sigma: Uncertainty of the datum [unit of the grid]
    misfit: Observed minus predicted, divided by sigma [ratio]
');
