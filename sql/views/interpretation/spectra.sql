create or replace view mistie.spectrum as
select grid.name as grid, w.number, ring.wavenumber, ring.ln_power, ring.ln_fitted
from mistie_store.spectral_window as w
join mistie_store.shown_grid as grid on grid.id = w.grid_id,
    unnest(w.wavenumber, w.ln_power, w.ln_fitted) as ring (wavenumber, ln_power, ln_fitted);

call mistie_store.describe('spectrum', 'Radially averaged power spectra, a row for each ring', '
    grid: Name of the recipe entry
    number: Number of the window, from 1 in the south-west, row by row
    wavenumber: Mean wavenumber of the ring [radians/km]
    ln_power: Natural logarithm of the power density [ln(nT² km²), for a grid in nT]
    ln_fitted: The same for the fitted layers and noise [ln(nT² km²), for a grid in nT]
');

create or replace view mistie.spectral_segment as
select
    grid.name as grid, s.number, s.segment, s.depth_m, s.sigma_m, s.ln_amplitude,
    s.first_wavenumber, s.last_wavenumber
from mistie_store.spectral_segment as s
join mistie_store.shown_grid as grid on grid.id = s.grid_id;

call mistie_store.describe('spectral_segment', 'The straight segments of each spectrum', '
    grid: Name of the recipe entry
    number: Number of the window
    segment: Number of the segment, from 1 for the deepest
    depth_m: Depth to the top of its sources, below the level of the survey [m]
    sigma_m: Half the distance within which the true depth lies 95% of the time [m]
    ln_amplitude: Value of its line at a wavenumber of 0 [ln(nT² km²), for a grid in nT]
    first_wavenumber: Where it starts [radians/km]
    last_wavenumber: Where it ends [radians/km]
');

create or replace view mistie.spectral_pick as
select
    w.id, grid.name as grid, w.number,
    case when o.id is null then auto.depth_m else o.depth_m end as depth_m,
    case when o.id is null then auto.sigma_m else o.sigma_m end as sigma_m,
    case when o.id is null then w.segment else (
        select min(s.segment) from mistie_store.spectral_segment as s
        where (s.grid_id, s.number, s.depth_m) = (w.grid_id, w.number, o.depth_m)
    ) end as segment,
    o.id is not null and o.depth_m is null as rejected,
    o.id is not null as overruled,
    o.reason,
    auto.depth_m as automatic_depth_m,
    (
        select count(*)::integer from mistie_store.spectral_segment as s
        where (s.grid_id, s.number) = (w.grid_id, w.number)
    ) as segments,
    w.coverage, w.gravity, w.ln_floor, w.misfit, w.geom
from mistie_store.spectral_window as w
join mistie_store.shown_grid as grid on grid.id = w.grid_id
left join mistie_store.spectral_segment as auto
    on (auto.grid_id, auto.number, auto.segment) = (w.grid_id, w.number, w.segment)
left join lateral (
    select * from mistie_store.shown_overrule
    where entry = grid.name and ST_DWithin(place, w.geom::geography, w.reach_m)
    order by id desc limit 1
) as o on true;

call mistie_store.describe('spectral_pick', 'The depth of each window. Update it to overrule it', '
    id: Key of the window, which changes when its grid is made again
    grid: Name of the recipe entry
    number: Number of the window, from 1 in the south-west, row by row
    depth_m: Depth below the level of the survey; can be set [m]
    sigma_m: Half the distance within which the true depth lies 95% of the time; can be set [m]
    segment: The segment that gives the depth, from 1 for the deepest; can be set
    rejected: Set it to true to give the window no depth
    overruled: Whether the pick is overruled; set it to false to undo that
    reason: Why it was overruled; can be set
    automatic_depth_m: The depth that was picked automatically [m]
    segments: Straight segments in the spectrum [count]
    coverage: Share of the window that has data [0 to 1]
    gravity: Residual gravity at the centre [unit of that grid]
    ln_floor: The noise floor, if the spectrum reaches it [ln(nT² km²), for a grid in nT]
    misfit: χ² of the fit over its expected value, near 1 where layers explain the spectrum [ratio]
    geom: Centre of the window, EPSG:4326 [degrees]
');

create or replace view mistie.spectral_overrule as
select
    o.id, o.entry as grid,
    (
        select min(w.number) from mistie_store.spectral_window as w
        join mistie_store.shown_grid as grid on grid.id = w.grid_id
        where grid.name = o.entry and ST_DWithin(o.place, w.geom::geography, w.reach_m)
    ) as number,
    o.depth_m, o.sigma_m, o.reason, o.made_by, o.made_at,
    ST_X(o.place::geometry) as lon, ST_Y(o.place::geometry) as lat
from mistie_store.shown_overrule as o;

call mistie_store.describe('spectral_overrule', 'Overruled picks. Delete one to undo it', '
    id: Key of the overrule
    grid: Name of the recipe entry
    number: The window that it holds for; NULL if it is set aside because none is near
    depth_m: The depth that was given; NULL for a rejected window [m]
    sigma_m: Its standard error [m]
    reason: Why it was made
    made_by: The role that made it
    made_at: When it was made [UTC]
    lon, lat: Centre of the window for which it was made [degrees]
');

-- QGIS may send every column, so what the analyst means is told from what differs.
create or replace function mistie_store.overrule_pick() returns trigger language plpgsql as $$
declare
    settable text[] := array['depth_m', 'sigma_m', 'segment', 'rejected', 'overruled', 'reason'];
    depth float8 := new.depth_m;
    sigma float8 := new.sigma_m;
    new_sigma boolean := new.sigma_m is distinct from old.sigma_m;
    undo boolean := old.overruled and new.overruled is not true
        or old.rejected and new.rejected is not true and new.depth_m is null and new.segment is null;
begin
    if to_jsonb(new) - settable <> to_jsonb(old) - settable then
        raise 'only these columns of a pick can be set: %.', array_to_string(settable, ', ');
    elsif to_jsonb(new) = to_jsonb(old) then
        return new;
    end if;
    if new.rejected and not old.rejected then
        depth := null;
    elsif new.depth_m is distinct from old.depth_m then
        sigma := case when new_sigma then sigma end;
    elsif new.segment is distinct from old.segment then
        select s.depth_m, case when new_sigma then sigma else s.sigma_m end into depth, sigma
        from mistie.spectral_segment as s
        where (s.grid, s.number, s.segment) = (old.grid, old.number, new.segment);
        if not found and not undo then
            raise 'window % of % has no segment %. It has %.',
                old.number, old.grid, new.segment, old.segments;
        end if;
    end if;
    sigma := case when depth is not null then coalesce(sigma, depth / 10) end;
    if not (depth > 0 and depth < 'infinity' and sigma > 0 and sigma < 'infinity') then
        raise 'depth_m and sigma_m should be above 0, in metres below the level of the survey.';
    end if;
    delete from mistie_store.shown_overrule as o
    using mistie_store.spectral_window as w
    where w.id = old.id and o.entry = old.grid
      and ST_DWithin(o.place, w.geom::geography, w.reach_m);
    if not undo then
        insert into mistie_store.spectral_overrule (entry, place, depth_m, sigma_m, reason)
        values (old.grid, old.geom::geography, depth, sigma, new.reason);
    end if;
    select * into new from mistie.spectral_pick where id = old.id;
    return new;
end
$$;

drop trigger if exists overrule on mistie.spectral_pick;
create trigger overrule instead of update on mistie.spectral_pick
for each row execute function mistie_store.overrule_pick();
