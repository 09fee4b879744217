-- Stores the crossovers of one track with each of its partners, which may include itself.
-- 1e-9 is a tolerance in degrees (0.1 mm) or in shares of a segment.
with side as (
    select track.id, rank() over (order by delivery.name collate "C") as rank
    from mistie_store.track
    join mistie_store.delivery on delivery.id = track.delivery_id
    where track.id = any(%(partners)s::integer[] || %(track)s::integer)
),

-- Each pair of pieces is put in order of survey name, so that load order changes no digit.
pair as materialized (
    select
        case when swap then other else own end as a,
        case when swap then own else other end as b,
        case when swap then seen.shift else -seen.shift end as shift_b
    from mistie_store.piece as own
    -- A piece that reaches 180 degrees can touch one on the other side of the map.
    cross join lateral (
        select own.geom, 0 as shift
        union all select ST_Translate(own.geom, -360, 0), -360 where ST_XMax(own.geom) = 180
        union all select ST_Translate(own.geom, 360, 0), 360 where ST_XMin(own.geom) = -180
    ) as seen
    cross join lateral (
        select other, other.track_id
        from mistie_store.piece as other
        where other.geom && seen.geom
          -- The sum keeps the planner on the spatial index.
          and other.track_id + 0 = any(%(partners)s::integer[])
          -- Within one track, take each pair once. A stretch cannot cross itself.
          and (other.track_id <> own.track_id or other.stretch > own.stretch)
          and ST_DWithin(other.geom, seen.geom, 1e-9)
        offset 0
    ) as near
    join side on side.id = near.track_id
    cross join lateral (
        select side.rank < (select rank from side where id = %(track)s) as swap
    ) as ordering
    where own.track_id = %(track)s
),

segments as materialized (
    select
        (a).track_id as track_a, (a).line_number as line_a, (a).first_vertex as first_a,
        (b).track_id as track_b, (b).line_number as line_b, (b).first_vertex as first_b,
        (a).seqs as seqs_a, (b).seqs as seqs_b,
        (a).stretch as stretch_a, (b).stretch as stretch_b,
        ST_StartPoint(segment_a.geom) as a0, ST_EndPoint(segment_a.geom) as a1,
        ST_StartPoint(segment_b.geom) as b0, ST_EndPoint(segment_b.geom) as b1
    from pair
    cross join lateral (
        select case shift_b when 0 then (b).geom else ST_Translate((b).geom, shift_b, 0) end
        offset 0
    ) as beside (geom_b)
    cross join lateral (
        select geom from ST_DumpSegments((a).geom)
        where geom && geom_b and ST_DWithin(geom, geom_b, 1e-9)
        offset 0
    ) as segment_a
    cross join lateral (
        select geom from ST_DumpSegments(geom_b) where geom && segment_a.geom offset 0
    ) as segment_b
),

steps as materialized (
    select
        track_a, line_a, first_a, seqs_a, track_b, line_b, first_b, seqs_b, stretch_a, stretch_b,
        ST_X(a0) as x, ST_Y(a0) as y,
        ST_X(a1) - ST_X(a0) as ax, ST_Y(a1) - ST_Y(a0) as ay,
        ST_X(b1) - ST_X(b0) as bx, ST_Y(b1) - ST_Y(b0) as by,
        ST_X(b0) - ST_X(a0) as cx, ST_Y(b0) - ST_Y(a0) as cy,
        ST_M(a0) as from_a, ST_M(a1) as to_a, ST_M(b0) as from_b, ST_M(b1) as to_b
    from segments
),

-- ST_Intersection would drop M, so solve a0 + t (a1 - a0) = b0 + u (b1 - b0) here.
-- Parallel segments do not cross.
solved as materialized (
    select *,
        (cx * by - cy * bx) / (ax * by - ay * bx) as t,
        (cx * ay - cy * ax) / (ax * by - ay * bx) as u
    from steps
    where abs(ax * by - ay * bx) > 1e-9 * (abs(ax) + abs(ay)) * (abs(bx) + abs(by))
),

-- A crossing on a vertex is found by each segment that ends there. Keep one, on a line if any is.
crossing as (
    select distinct on (track_a, track_b, at_a, at_b)
        track_a, track_b, line_a, line_b, stretch_a, stretch_b, at_a, at_b,
        seqs_a[floor(from_a)::integer - first_a + 1] as seq_a,
        seqs_b[floor(from_b)::integer - first_b + 1] as seq_b,
        seqs_a[floor(from_a)::integer - first_a + 2] as next_a,
        seqs_b[floor(from_b)::integer - first_b + 2] as next_b,
        at_a - floor(from_a) as fraction_a, at_b - floor(from_b) as fraction_b,
        mistie_store.azimuth(ax, ay, y + t * ay) as azimuth_a,
        mistie_store.azimuth(bx, by, y + t * ay) as azimuth_b,
        greatest(-180, least(180, x + t * ax)) as lon, y + t * ay as lat
    from solved
    cross join lateral (
        select
            case when t < 1e-9 then from_a when t > 1 - 1e-9 then to_a
                else round((from_a + t * (to_a - from_a)) * 2 ^ 30) / 2 ^ 30 end as at_a,
            case when u < 1e-9 then from_b when u > 1 - 1e-9 then to_b
                else round((from_b + u * (to_b - from_b)) * 2 ^ 30) / 2 ^ 30 end as at_b
    ) as along
    where t between -1e-9 and 1 + 1e-9 and u between -1e-9 and 1 + 1e-9
      and (track_a <> track_b or at_b - at_a > 1)
    order by track_a, track_b, at_a, at_b, line_a is null, line_b is null, from_a, from_b
),

-- Tracks that run together cross again and again, in a chain. Chains are traced along the whole
-- of a pair of tracks, and also within each pair of stretches, which parts the passes of a ship
-- that goes to and fro over the same line.
linked as (
    select *,
        mistie_store.follows_on(
            at_a - lag(at_a) over tracks, at_b - lag(at_b) over tracks,
            (lon - lag(lon) over tracks) * cosd(lat), lat - lag(lat) over tracks, angle
        ) as follows,
        mistie_store.follows_on(
            at_a - lag(at_a) over stretches, at_b - lag(at_b) over stretches,
            (lon - lag(lon) over stretches) * cosd(lat), lat - lag(lat) over stretches, angle
        ) as follows_in_pass
    from crossing, mistie_store.crossing_angle(azimuth_a, azimuth_b) as angle
    window tracks as (partition by track_a, track_b order by at_a, at_b),
        stretches as (partition by track_a, track_b, stretch_a, stretch_b order by at_a, at_b)
),

chained as (
    select *,
        count(*) filter (where follows is not true) over tracks as chain,
        count(*) filter (where follows_in_pass is not true) over stretches as pass
    from linked
    window tracks as (partition by track_a, track_b order by at_a, at_b),
        stretches as (partition by track_a, track_b, stretch_a, stretch_b order by at_a, at_b)
),

counted as (
    select *,
        case when count(*) over pass > %(longest_chain)s
            then count(*) over pass else count(*) over chain end as links,
        case when count(*) over pass > %(longest_chain)s
            then row_number() over (pass order by at_a, at_b)
            else row_number() over (chain order by at_a, at_b) end as link
    from chained
    window chain as (partition by track_a, track_b, chain),
        pass as (partition by track_a, track_b, stretch_a, stretch_b, pass)
),

measured as (
    select counted.*, channel, a.value as value_a, b.value as value_b,
        a.slope as slope_a, b.slope as slope_b, a.excluded or b.excluded as excluded
    from counted
    cross join (
        select jsonb_object_keys(channels) from mistie_store.track where id = %(track)s
    ) as own (channel)
    cross join lateral mistie_store.reading_between(track_a, channel, seq_a, next_a, fraction_a) as a
    cross join lateral mistie_store.reading_between(track_b, channel, seq_b, next_b, fraction_b) as b
    -- One row stands for a long chain.
    where links <= %(longest_chain)s or link = links / 2
)

insert into mistie_store.crossover (
    track_a, track_b, line_a, line_b, seq_a, seq_b, next_a, next_b, fraction_a, fraction_b,
    value_a, value_b, slope_a, slope_b, azimuth_a, azimuth_b, channel, reason, geom
)
select
    track_a, track_b, line_a, line_b, seq_a, seq_b, next_a, next_b, fraction_a, fraction_b,
    value_a, value_b, slope_a, slope_b, azimuth_a, azimuth_b, channel,
    case
        when excluded then 'excluded'
        when links > %(longest_chain)s then 'overlap'
        when line_a is null or line_b is null then 'turn'
        -- So tight a loop compares a few readings with themselves.
        when track_a = track_b and at_b - at_a < 5 then 'turn'
    end,
    ST_Point(lon, lat, 4326)
from measured
-- NaN is a gap in that channel. In PostgreSQL it equals itself.
where value_a <> 'NaN' and value_b <> 'NaN'
