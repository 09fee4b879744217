-- Grids at points and along lines. The arithmetic is that of core.sampling.

-- A point in a grid's coordinates, or NULL where the projection does not reach.
create or replace function mistie_store.in_system(point geometry, srid integer) returns geometry
language plpgsql stable strict as $$
begin
    if GeometryType(point) !~ '^POINT' then
        raise 'a grid is sampled at points, not at a %.', GeometryType(point);
    elsif ST_SRID(point) = srid then
        return point;
    elsif srid = 0 then
        raise 'the grid has no coordinate system. Load it again with --crs.';
    elsif ST_SRID(point) = 0 then
        raise 'the point has no coordinate system. Write ST_Point(lon, lat, 4326).';
    end if;
    begin
        return ST_Transform(point, srid);
    exception when internal_error then
        if sqlerrm !~ '^transform: ' then
            raise;
        end if;
        return null;
    end;
end
$$;

create or replace function mistie.grid_values(grid text, points geometry[])
returns table (n integer, value float8, geom geometry)
language plpgsql stable strict set jit = off as $$
declare
    home text := (
        select schema from mistie_store.shown_grid as known where known.name = grid_values.grid
    );
    layout jsonb;
    geographic boolean;
    frame record;
    ring integer;
begin
    if home is null then
        raise 'there is no grid named %. See mistie.grid.', quote_literal(grid);
    end if;
    execute format('select layout::jsonb from %I.%I where rid = 1', home, grid) into layout;
    if layout is null then
        raise 'the grid % was changed outside mistie. Load or make it again.', quote_literal(grid);
    end if;
    select * into frame from jsonb_to_record(layout -> 'frame')
        as f (x0 float8, y0 float8, dx float8, dy float8, nx integer, ny integer);
    geographic := exists (
        select from spatial_ref_sys where srid = (layout ->> 'srid')::integer
          and (proj4text ~ '\+proj=longlat' or srtext ~ '^GEOG')
    );
    -- How many columns make 360 degrees, if the grid has that many and they join up.
    if geographic and round(360 / frame.dx) between 2 and frame.nx
        and abs(360 / frame.dx - round(360 / frame.dx)) < 0.02 then
        ring := round(360 / frame.dx);
    end if;
    return query execute format($query$
        with given as materialized (
            select n::integer, point, mistie_store.in_system(point, $8) as own
            from unnest($1) with ordinality as given (point, n)
        ), placed as (
            select n, (ST_Y(own) - $3) / $5 as y, (ST_X(own) - $2 - case
                when $9 then 360 * round((ST_X(own) - $2 - ($6 - 1) * $4 / 2) / 360) else 0
            end) / $4 as x
            from given offset 0
        ), inside as (
            select n,
                case when $11 is null then least(greatest(round(x * 1e9) / 1e9, 0), $6 - 1)
                    else round(x * 1e9) / 1e9 end as x,
                least(greatest(round(y * 1e9) / 1e9, 0), $7 - 1) as y
            from placed
            where abs(x - ($6 - 1) / 2.0) <= $6 / 2.0 + case when $11 is null then 1e-9 else 1 end
              and abs(y - ($7 - 1) / 2.0) <= $7 / 2.0 + 1e-9
            offset 0
        ), corner as (
            -- Rows count from the north. A node of no weight is left out, so it may be a hole.
            select n, $7 - 1 - floor(y)::integer - north as j, across * up as weight,
                floor(x)::integer + east + case
                    when floor(x) + east < 0 then $11 when floor(x) + east >= $6 then -$11 else 0
                end as i
            from inside,
                lateral (values (0, 1 - (x - floor(x))), (1, x - floor(x))) as a (east, across),
                lateral (values (0, 1 - (y - floor(y))), (1, y - floor(y))) as b (north, up)
            where across > 0 and up > 0
        ), wanted as (
            -- Tiles are 128 cells a side, and numbered in reading order.
            select j / 128 * (($6 + 127) / 128) + i / 128 + 1 as rid, array_agg(n) as ns,
                array_agg(mod(i, 128) + 1) as columns, array_agg(mod(j, 128) + 1) as rows,
                array_agg(weight) as weights
            from corner group by 1
        ), term as materialized (
            -- Each tile is unpacked once. An array with no NULLs is indexed in constant time.
            select node.n, node.weight * nullif(tile.cells[node.j][node.i], $10) as part
            from wanted, lateral (
                select (
                    select ST_DumpValues(rast, 1, false) from %I.%I as t where t.rid = wanted.rid
                ) as cells offset 0
            ) as tile, unnest(ns, columns, rows, weights) as node (n, i, j, weight)
        )
        select n, value, point
        from given left join (
            select n, sum(part) as value from term group by n having count(part) = count(*)
        ) as sampled using (n)
        order by n
    $query$, home, grid)
    using points, frame.x0, frame.y0, frame.dx, frame.dy, frame.nx, frame.ny,
        (layout ->> 'srid')::integer, geographic, (layout ->> 'nodata')::float8, ring;
end
$$;
comment on function mistie.grid_values is
    'A grid at each of an array of points, numbered from 1: bilinear between cell centres, in the '
    'unit of the grid, and NULL outside it or beside a hole.';

create or replace function mistie.grid_value(grid text, point geometry) returns float8
language sql stable strict as $$
    select value from mistie.grid_values(grid, array[point])
$$;
comment on function mistie.grid_value is
    'A grid at one point, in the unit of the grid. For many points, grid_values is faster.';

create or replace function mistie.profile(grids text[], line geometry, step_km float8)
returns table (km float8, grid text, value float8, unit text, geom geometry)
language plpgsql stable strict as $$
declare
    path geometry := ST_GeometryN(ST_Multi(ST_Force2D(line)), 1);
    length_km float8;
    distances float8[];
    points geometry[];
begin
    if ST_IsEmpty(line) or ST_NumGeometries(line) > 1 or GeometryType(path) <> 'LINESTRING' then
        raise 'a profile needs one LINESTRING.';
    elsif ST_SRID(line) = 0 then
        raise 'the line has no coordinate system. Write ''SRID=4326;LINESTRING(lon lat, ...)''.';
    elsif not (step_km > 0 and step_km < 'infinity') then
        raise 'step_km should be a finite number above 0.';
    end if;
    path := ST_Transform(path, 4326);
    if ST_YMin(path) < -90 or ST_YMax(path) > 90 then
        raise 'the line should be in degrees, with longitude before latitude.';
    end if;
    length_km := ST_Length(path::geography) / 1000;
    if length_km = 0 then
        raise 'the line has no length.';
    elsif length_km / step_km > 1e6 then
        raise 'a step of % km gives over a million points on this line.', step_km;
    end if;
    with segment as (
        select part.path[1] as number, ST_StartPoint(part.geom)::geography as a,
            ST_EndPoint(part.geom)::geography as b, ST_Length(part.geom::geography) / 1000 as size
        from ST_DumpSegments(path) as part
    ), leg as (
        select array_agg(a order by number) as origins, array_agg(azimuth order by number) as azimuths,
            array_agg(start order by number) as starts
        from (
            select number, a, ST_Azimuth(a, b) as azimuth, coalesce(sum(size) over (
                order by number rows between unbounded preceding and 1 preceding
            ), 0) as start
            from segment where size > 0
        ) as measured
    ), stop as (
        select step * step_km as along
        from generate_series(0, greatest(ceil(length_km / step_km - 1e-9)::integer - 1, 0)) as step
        union all select length_km
    )
    select array_agg(along order by along), array_agg(
        ST_Project(origins[k], (along - starts[k]) * 1000, azimuths[k])::geometry order by along
    ) into distances, points
    from stop, leg, width_bucket(along, starts) as k;
    return query
    select distances[sampled.n], asked.name, sampled.value, known.unit, sampled.geom
    from unnest(grids) with ordinality as asked (name, number)
    cross join mistie.grid_values(asked.name, points) as sampled
    left join mistie_store.shown_grid as known on known.name = asked.name
    order by sampled.n, asked.number;
end
$$;
comment on function mistie.profile is
    'Grids every step_km along a line, and at its end. The line follows WGS84 geodesics between its '
    'vertices. One row for each distance and grid.';
