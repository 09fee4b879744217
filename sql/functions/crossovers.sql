-- Degrees clockwise from north of a short step, given in degrees at a latitude.
create or replace function mistie_store.azimuth(east float8, north float8, lat float8)
returns float8 language sql immutable parallel safe as $$
    select atan2d(east * cosd(lat), north)
$$;

-- The azimuth of a track at a point beside a pole. There a segment of a few metres can span any
-- longitude and says nothing of the course, so the chord between its two samples is used.
create or replace function mistie_store.polar_azimuth(
    track_id integer, start integer, next integer, lon float8, lat float8
) returns float8 language sql stable parallel safe as $$
    select atan2d(sum(radius * sind(turn)), -sign(lat) * sum(radius * cosd(turn)))
    from (
        select case seq when next then 1 else -1 end * cosd(ST_Y(geom)) as radius,
            ST_X(geom) - lon as turn
        from mistie_store.sample
        where delivery_id = (select delivery_id from mistie_store.track where id = track_id)
          and seq between least(start, next) and greatest(start, next) and seq in (start, next)
    ) as ends
$$;

-- The angle between two tracks, from 0 to 90 degrees.
create or replace function mistie_store.crossing_angle(azimuth_a float8, azimuth_b float8)
returns float8 language sql immutable parallel safe as $$
    select acosd(abs(cosd(azimuth_a - azimuth_b)))
$$;

-- The size of the gradient whose components along two tracks are known. Tracks that meet at under
-- 15 degrees say little about the slope across them, so its share is damped there.
create or replace function mistie_store.gradient(slope_a float8, slope_b float8, turn float8)
returns float8 language sql immutable parallel safe as $$
    select sqrt(greatest(
        (slope_a ^ 2 + slope_b ^ 2 - 2 * slope_a * slope_b * cosd(turn))
            / greatest(sind(turn) ^ 2, sind(15) ^ 2),
        slope_a ^ 2,
        slope_b ^ 2
    ))
$$;

-- Whether a crossing follows on from another, as when two tracks run together: the two are the ends
-- of a shared segment, or are close on both tracks and either grazing or within 100 m. The steps
-- from one to the other are in vertices along each track, and in degrees of arc.
create or replace function mistie_store.follows_on(
    along_a float8, along_b float8, east float8, north float8, angle float8
) returns boolean language sql immutable parallel safe as $$
    select (along_a = 1 and abs(along_b) = 1)
        or (along_a < 64 and abs(along_b) < 64 and (angle < 20 or east ^ 2 + north ^ 2 < 0.0009 ^ 2))
$$;

-- A piece in whole units of 1e-11 degrees. A track that touches another in decimal coordinates
-- then touches it in binary too, and ST_Intersection does not miss it by a rounding error.
create or replace function mistie_store.on_lattice(piece geometry)
returns geometry language sql immutable parallel safe as $$
    select ST_SnapToGrid(ST_Scale(piece, 1e11, 1e11), 1)
$$;

create or replace function mistie_store.cut_at_180(piece geometry)
returns boolean language sql immutable parallel safe as $$
    select ST_NPoints(piece) = 2 and (ST_XMax(piece) = 180 or ST_XMin(piece) = -180)
$$;

-- The segments of a piece, counted from 1, that hold a point on it, or all if the point is NULL.
-- M rises evenly along a piece.
create or replace function mistie_store.segments_at(piece geometry, point geometry)
returns setof integer language sql immutable parallel safe as $$
    select generate_series(
        greatest(floor(place - 1e-3)::integer + 1, 1), least(floor(place + 1e-3)::integer + 1, steps)
    )
    from (
        select ST_NPoints(piece) - 1 as steps,
            (ST_NPoints(piece) - 1) * (ST_InterpolatePoint(piece, point) - ST_M(ST_StartPoint(piece)))
                / (ST_M(ST_EndPoint(piece)) - ST_M(ST_StartPoint(piece))) as place
        offset 0
    ) as along
$$;

-- Element `place`, counted from 0, of some big-endian float4s.
create or replace function mistie_store.float4_at(packed bytea, place integer)
returns float4 language sql immutable parallel safe as $$
    select (case
        when (get_byte(packed, 4 * place) & 127) * 2 + get_byte(packed, 4 * place + 1) / 128 = 255
            then 'NaN'
        -- Under 1e-37.
        when get_byte(packed, 4 * place) & 127 = 0 then 0
        else (1 - get_byte(packed, 4 * place) / 128 * 2) * (
            (get_byte(packed, 4 * place + 1) | 128) * 65536
                + get_byte(packed, 4 * place + 2) * 256 + get_byte(packed, 4 * place + 3)
        ) * 2::float8 ^ (
            (get_byte(packed, 4 * place) & 127) * 2 + get_byte(packed, 4 * place + 1) / 128 - 150
        )
    end)::float4
$$;

-- A channel's value and slope, `fraction` of the way from one sample to another, and whether it
-- draws on an excluded sample. The value is NaN in a gap. The subqueries keep the planner on the
-- primary key, whatever its statistics say.
create or replace function mistie_store.reading_between(
    track integer, wanted text, seq integer, next integer, fraction float8
) returns table (value float8, slope float8, excluded boolean)
language sql stable parallel safe as $$
    select
        case fraction when 0 then value_here when 1 then there.value
            else value_here + fraction * (there.value - value_here) end,
        slope_here + fraction * (there.slope - slope_here),
        (fraction < 1 and flags_here & 16 > 0) or (fraction > 0 and there.flags & 16 > 0)
    from (
        select value[seq % 128 + 1] as value_here,
            mistie_store.float4_at(slopes, seq % 128) as slope_here,
            get_byte(flags, seq % 128) as flags_here, value, slopes, flags
        from mistie_store.block
        where track_id = track and channel = wanted and number = seq / 128 offset 0
    ) as here, lateral (
        -- Nearly always, both samples are in one block.
        select here.value[next % 128 + 1], mistie_store.float4_at(here.slopes, next % 128) as slope,
            get_byte(here.flags, next % 128) as flags
        where next / 128 = seq / 128
        union all
        select value[next % 128 + 1], mistie_store.float4_at(slopes, next % 128),
            get_byte(flags, next % 128)
        from mistie_store.block
        where next / 128 <> seq / 128
          and track_id = track and channel = wanted and number = next / 128
    ) as there
$$;
