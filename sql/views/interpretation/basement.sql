create or replace view mistie.basement_misfit as
select grid.name as grid, t.input, t.n, t.mean, t.mad, t.rmse, t.sd
from mistie_store.basement_misfit as t
join mistie_store.shown_grid as grid on grid.id = t.grid_id;

call mistie_store.describe('basement_misfit', 'Each kind of depth less the basement grid', '
    grid: Name of the basement grid
    input: spectral, wells, seismic, or wells_left_out for each well left out in turn
    n: Depths compared [count]
    mean: Mean difference, positive where the input is deeper than the grid [m]
    mad: Mean absolute difference [m]
    rmse: RMS difference [m]
    sd: Standard deviation of the differences [m]
');

create or replace view mistie.basement_well as
select
    t.grid_id * 4294967296 + t.seq as id,
    grid.name as grid,
    t.well,
    t.depth,
    t.misfit,
    t.left_out_misfit,
    t.left_out_sigma,
    t.geom,
    t.ground,
    t.sigma
from mistie_store.basement_well as t
join mistie_store.shown_grid as grid on grid.id = t.grid_id;

call mistie_store.describe('basement_well', 'Each well that a basement grid used', '
    id: Key of the row, which changes when the grid is made again
    grid: Name of the basement grid
    well: Name of the well
    depth: Basement in the well, below sea level [m]
    misfit: That depth less the grid. NULL for a well beside the grid [m]
    left_out_misfit: That depth less what all the other data predict [m]
    left_out_sigma: Standard deviation expected of left_out_misfit [m]
    geom: Longitude and latitude, EPSG:4326 [degrees]
    ground: Height of the ground or sea floor, if it was taken from the topography [m]
    sigma: Standard error of depth, with that of such a height [m]
');

create or replace view mistie.window_trial as
select
    grid.name as grid,
    t.window_km,
    t.well,
    t.depth,
    t.spectral_depth,
    t.depth - t.spectral_depth as difference,
    t.percent
from mistie_store.window_trial as t
join mistie_store.shown_grid as grid on grid.id = t.grid_id;

call mistie_store.describe('window_trial', 'The spectral depth at each well, for each window size', '
    grid: Name of the basement grid
    window_km: Side of the window centred on the well [km]
    well: Name of the well
    depth: Basement in the well, below sea level [m]
    spectral_depth: Spectral depth below sea level. NULL if the window gave none [m]
    difference: depth less spectral_depth [m]
    percent: The difference as a share of the depth of basement below the survey [%]
');

create or replace view mistie.window_calibration as
select
    grid.name as grid,
    t.window_km,
    count(t.percent) as wells,
    avg(t.percent) as mean_percent,
    avg(abs(t.percent)) as mean_absolute_percent,
    sqrt(avg((t.depth - t.spectral_depth) ^ 2)) as rmse,
    bool_or(t.recommended = 1) as recommended
from mistie_store.window_trial as t
join mistie_store.shown_grid as grid on grid.id = t.grid_id
group by grid.name, t.window_km;

call mistie_store.describe('window_calibration', 'How well each window size matches the wells', '
    grid: Name of the basement grid
    window_km: Side of the window [km]
    wells: Wells at which the window gave a depth [count]
    mean_percent: Mean difference, negative where spectral depths are too deep [%]
    mean_absolute_percent: Mean size of the differences [%]
    rmse: RMS difference [m]
    recommended: Whether this is the size to use
');
