create or replace view mistie.run as
select id, started_at, published_at, version, recipe,
    login, role, host, folder, recipe_file, remembered
from mistie_store.shown_run;

call mistie_store.describe('run', 'Each published run', $$
    id: Number of the run
    started_at: When it started [UTC]
    published_at: When its results were published [UTC]
    version: The release of mistie that made it
    recipe: Text of the recipe, with passwords masked; empty for the defaults
    login: Who ran it, as their computer knows them
    role: The database role that they connected as
    host: The computer that it was run from
    folder: The folder that it was run from
    recipe_file: The file that the recipe was read from, if any
    remembered: Whether the compilation supplied its own recipe, since none was named or found
$$);

create or replace view mistie.track as
select
    track.id, delivery.name as survey, track.platform, track.timed, track.settings, track.channels,
    track.run_id as run
from mistie_store.track
join mistie_store.delivery on delivery.id = track.delivery_id
where mistie_store.here() = any(track.shown_in);

call mistie_store.describe('track', 'Each survey as prepared for crossovers and levelling', $$
    id: Key of the track
    survey: Name of the survey
    platform: ship or aircraft
    timed: Whether its times are used
    settings: The [tracks] settings in force, with defaults resolved
    channels: What was chosen and measured for each channel
    run: The run that prepared it
$$);

create or replace view mistie.line as
select
    line.id, delivery.name as survey, line.number, line.name, line.first_seq, line.last_seq,
    line.length_km, line.geom, line.tie = 1 as tie
from mistie_store.line
join mistie_store.track on track.id = line.track_id
join mistie_store.delivery on delivery.id = track.delivery_id
where mistie_store.here() = any(track.shown_in);

call mistie_store.describe('line', 'Each straight line of a survey', $$
    id: Key of the line
    survey: Name of the survey
    number: Number of the line in its survey
    name: Name of the line in the file
    first_seq: seq of its first sample
    last_seq: seq of its last sample
    length_km: Length along the track [km]
    geom: The line, EPSG:4326 [degrees]
    tie: Whether it is a tie line, which runs across the survey's main lines
$$);

create or replace view mistie.crossover as
select
    x.id,
    x.channel,
    delivery_a.name as survey_a,
    delivery_b.name as survey_b,
    line_a.id as line_a,
    line_b.id as line_b,
    x.seq_a + x.fraction_a * (x.next_a - x.seq_a) as seq_a,
    x.seq_b + x.fraction_b * (x.next_b - x.seq_b) as seq_b,
    x.value_a,
    x.value_b,
    x.value_a - x.value_b as mistie,
    residual.residual,
    residual.held_out_residual,
    mistie_store.crossing_angle(x.azimuth_a, x.azimuth_b) as angle,
    mistie_store.gradient(x.slope_a, x.slope_b, x.azimuth_a - x.azimuth_b) as gradient,
    residual.weight,
    coalesce(residual.reason, x.reason) is null as used,
    coalesce(residual.reason, x.reason) as reason,
    x.geom
from mistie_store.crossover as x
join mistie_store.track as track_a on track_a.id = x.track_a
    and mistie_store.here() = any(track_a.shown_in)
join mistie_store.track as track_b on track_b.id = x.track_b
    and mistie_store.here() = any(track_b.shown_in)
join mistie_store.delivery as delivery_a on delivery_a.id = track_a.delivery_id
join mistie_store.delivery as delivery_b on delivery_b.id = track_b.delivery_id
left join mistie_store.line as line_a on (line_a.track_id, line_a.number) = (x.track_a, x.line_a)
left join mistie_store.line as line_b on (line_b.track_id, line_b.number) = (x.track_b, x.line_b)
left join mistie_store.adjustment on adjustment.channel = x.channel
    and mistie_store.here() = any(adjustment.shown_in)
left join mistie_store.residual
    on (residual.adjustment_id, residual.crossover_id) = (adjustment.id, x.id);

call mistie_store.describe('crossover', 'Each crossing of two tracks, once for each channel', $$
    id: Key of the crossover
    channel: Name of the channel
    survey_a: The survey whose name sorts first, or the earlier pass of one survey
    survey_b: The other survey, or the later pass
    line_a, line_b: id in mistie.line of that side; NULL in a turn
    seq_a, seq_b: Place along that side, as a fractional seq [samples]
    value_a, value_b: Cleaned, unlevelled value on that side [unit of the channel: mGal, nT or m]
    mistie: value_a - value_b [unit of the channel: mGal, nT or m]
    residual: The mis-tie after levelling [unit of the channel: mGal, nT or m]
    held_out_residual: The same, from a levelling without it [unit of the channel: mGal, nT or m]
    angle: Angle between the tracks, from 0 to 90 [degrees]
    gradient: Horizontal gradient of the field [unit of the channel per km]
    weight: Weight in the adjustment [relative]
    used: Whether it was accepted for levelling
    reason: Why it was rejected; NULL if used
    geom: Longitude and latitude, EPSG:4326 [degrees]
$$);

create or replace view mistie.neighbour_tie as
select
    (block.id << 16) + tie.n as id,
    block.channel,
    delivery_a.name as survey_a,
    delivery_b.name as survey_b,
    line_a.id as line_a,
    line_b.id as line_b,
    tie.seq_a,
    tie.seq_b,
    abs(tie.offset_km) as distance_km,
    tie.end_on = 1 as end_on,
    tie.value_a,
    tie.value_b,
    tie.value_a - tie.value_b as mistie,
    nullif(tie.residual, 'NaN')::float8 as residual,
    tie.share,
    tie.weight,
    coalesce(tie.weight > 0, true) as used,
    ST_Point(tie.lon, tie.lat, 4326)::geometry(Point, 4326) as geom
from mistie_store.neighbour_block as block
join mistie_store.track as track_a on track_a.id = block.track_a
    and mistie_store.here() = any(track_a.shown_in)
join mistie_store.track as track_b on track_b.id = block.track_b
    and mistie_store.here() = any(track_b.shown_in)
join mistie_store.delivery as delivery_a on delivery_a.id = track_a.delivery_id
join mistie_store.delivery as delivery_b on delivery_b.id = track_b.delivery_id
left join mistie_store.adjustment on adjustment.channel = block.channel
    and mistie_store.here() = any(adjustment.shown_in)
left join mistie_store.neighbour_residual as fitted
    on (fitted.adjustment_id, fitted.block_id) = (adjustment.id, block.id)
-- In a select list the arrays are read in step, where in a from list each would be stored first.
cross join lateral (
    select
        generate_series(1, cardinality(block.bin_a)) as n,
        unnest(block.line_a) as line_a, unnest(block.line_b) as line_b,
        unnest(block.seq_a) as seq_a, unnest(block.seq_b) as seq_b,
        unnest(block.offset_km) as offset_km, unnest(block.end_on) as end_on,
        unnest(block.value_a) as value_a, unnest(block.value_b) as value_b,
        unnest(block.lon) as lon, unnest(block.lat) as lat,
        unnest(fitted.residual) as residual, unnest(fitted.share) as share,
        unnest(fitted.weight) as weight
) as tie
left join mistie_store.line as line_a
    on (line_a.track_id, line_a.number) = (block.track_a, tie.line_a)
left join mistie_store.line as line_b
    on (line_b.track_id, line_b.number) = (block.track_b, tie.line_b);

call mistie_store.describe('neighbour_tie',
    'Each short stretch of a line and a track that runs near it, once for each channel', $$
    id: Key of the tie
    channel: Name of the channel
    survey_a: The survey whose stretch is compared with its neighbours
    survey_b: The survey of the neighbour, which may be the same one
    line_a, line_b: id in mistie.line of that side
    seq_a, seq_b: A sample in the middle of that side's stretch
    distance_km: Distance between the two [km]
    end_on: Whether b lies beyond the end of line a, and not beside it
    value_a, value_b: Mean cleaned, unlevelled value on that side [unit of the channel: mGal, nT or m]
    mistie: value_a - value_b, which includes the change in the field [unit of the channel: mGal, nT or m]
    residual: The same after levelling [unit of the channel: mGal, nT or m]
    share: Share of b in the prediction of a from its neighbours; 0 if it has none [fraction]
    weight: Weight of that prediction in the adjustment [relative]
    used: False if its channel was levelled and it had no weight
    geom: Longitude and latitude of a, EPSG:4326 [degrees]
$$);

create or replace view mistie.grid as
select grid.id, grid.name, grid.unit, grid.method, grid.settings, file.path as file, run_id as run,
    known.*, grid.schema
from mistie_store.shown_grid as grid
left join mistie_store.file on file.id = grid.file_id,
jsonb_to_record(grid.facts) as known (
    positive text, height_m float8, height_spread_m float8, spacing_km float8,
    normal_gravity text, gravity_datum text, bouguer_density float8, continued_m float8
);

call mistie_store.describe('grid', 'Each loaded or derived grid. Its raster is the table <schema>.<name>', $$
    id: Key of the grid
    name: Name of the grid and of its table
    unit: Unit of its values; empty if unknown
    method: The method that made it, or loaded
    settings: The settings that it was made or loaded with
    file: The file of a loaded grid
    run: The run that made a derived grid
    positive: up for heights and down for depths. This and the rest are NULL if unknown
    height_m: Height above sea level of the surface that a field is on, or that depths count from [m]
    height_spread_m: How far that surface strays each way, if it is not level [m]
    spacing_km: Spacing of the lines, stations or coarser cells behind the grid [km]
    normal_gravity: The formula of normal gravity that was taken off
    gravity_datum: The datum of the gravity behind it
    bouguer_density: Density of its Bouguer correction [kg/m³]
    continued_m: How far it was continued upward [m]
    schema: The schema of its table
$$);
