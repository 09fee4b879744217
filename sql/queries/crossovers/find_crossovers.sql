-- Stores where one track crosses each of its partners, which may include itself.
-- `partners` ascend, and `swaps` marks those whose survey's name sorts before the track's own.
-- 1e-9 is a tolerance in shares of a segment. An "offset 0" keeps the steps in the order written.

-- Where pieces meet, and the segment of each that holds that point. Near a vertex, two do.
with met as materialized (
    select
        (%(swaps)s::boolean[])[width_bucket(other.track_id, %(partners)s::integer[])] as swap,
        own.shift,
        own.track_id as track_o, own.line_number as line_o, own.stretch as stretch_o,
        own.seqs[floor(ST_M(o.head))::integer - own.first_vertex + 1] as seq_o,
        own.seqs[floor(ST_M(o.head))::integer - own.first_vertex + 2] as next_o,
        o.head as o0, o.tail as o1,
        other.track_id as track_p, other.line_number as line_p, other.stretch as stretch_p,
        other.seqs[floor(ST_M(p.head))::integer - other.first_vertex + 1] as seq_p,
        other.seqs[floor(ST_M(p.head))::integer - other.first_vertex + 2] as next_p,
        p.head as p0, p.tail as p1
    from (
        select piece.*, seen.*, mistie_store.on_lattice(seen) as lattice
        from mistie_store.piece
        -- A piece that reaches 180 degrees can touch one on the other side of the map.
        cross join lateral (
            select geom as seen, 0 as shift
            union all select ST_Translate(geom, -360, 0), -360 where ST_XMax(geom) = 180
            union all select ST_Translate(geom, 360, 0), 360 where ST_XMin(geom) = -180
        ) as seen
        where track_id = %(track)s
        offset 0
    ) as own
    cross join lateral (
        select *, case
            -- A point added at 180 degrees is off the lattice. NULL stands for every segment.
            when not (mistie_store.cut_at_180(own.geom) or mistie_store.cut_at_180(geom))
            then ST_Intersection(own.lattice, mistie_store.on_lattice(geom))
        end as shared
        from mistie_store.piece
        where geom && own.seen
          -- A binary search, where "= any" would try every partner.
          and track_id = (%(partners)s::integer[])[width_bucket(track_id, %(partners)s::integer[])]
          -- Within one track, take each pair once. A stretch cannot cross itself.
          and (track_id <> own.track_id or stretch > own.stretch)
          -- Most pieces whose boxes meet do not, and this tells so far sooner than ST_Intersection.
          and (mistie_store.cut_at_180(own.geom) or mistie_store.cut_at_180(geom)
              or ST_Intersects(own.lattice, mistie_store.on_lattice(geom)))
        offset 0
    ) as other
    cross join lateral (
        select ST_Scale((ST_DumpPoints(other.shared)).geom, 1e-11, 1e-11) as point
        where not ST_IsEmpty(other.shared)
        union all select null where other.shared is null
    ) as meeting
    cross join lateral (
        select ST_PointN(own.geom, i) as head, ST_PointN(own.geom, i + 1) as tail
        from mistie_store.segments_at(own.seen, meeting.point) as i
        offset 0
    ) as o
    cross join lateral (
        select ST_PointN(other.geom, j) as head, ST_PointN(other.geom, j + 1) as tail
        from mistie_store.segments_at(other.geom, meeting.point) as j
        offset 0
    ) as p
),

-- Each pair is put in order of survey name, so that load order changes no digit.
segments (
    track_a, line_a, stretch_a, seq_a, next_a, a0, a1,
    track_b, line_b, stretch_b, seq_b, next_b, b0, b1, shift_b
) as (
    select
        track_o, line_o, stretch_o, seq_o, next_o, o0, o1,
        track_p, line_p, stretch_p, seq_p, next_p, p0, p1, -shift
    from met where not swap
    union all
    select
        track_p, line_p, stretch_p, seq_p, next_p, p0, p1,
        track_o, line_o, stretch_o, seq_o, next_o, o0, o1, shift
    from met where swap
),

steps as materialized (
    select
        track_a, line_a, stretch_a, seq_a, next_a, track_b, line_b, stretch_b, seq_b, next_b,
        ST_X(a0) as x, ST_Y(a0) as y,
        ST_X(a1) - ST_X(a0) as ax, ST_Y(a1) - ST_Y(a0) as ay,
        ST_X(b1) - ST_X(b0) as bx, ST_Y(b1) - ST_Y(b0) as by,
        ST_X(b0) + shift_b - ST_X(a0) as cx, ST_Y(b0) - ST_Y(a0) as cy,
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
        seq_a, seq_b, next_a, next_b,
        at_a - floor(from_a) as fraction_a, at_b - floor(from_b) as fraction_b,
        case when abs(y) < 89.9 then mistie_store.azimuth(ax, ay, y + t * ay)
            else mistie_store.polar_azimuth(track_a, seq_a, next_a, x + t * ax, y) end as azimuth_a,
        case when abs(y) < 89.9 then mistie_store.azimuth(bx, by, y + t * ay)
            else mistie_store.polar_azimuth(track_b, seq_b, next_b, x + t * ax, y) end as azimuth_b,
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
)

insert into mistie_store.crossing (
    track_a, track_b, line_a, line_b, seq_a, seq_b, next_a, next_b, fraction_a, fraction_b,
    lon, lat, azimuth_a, azimuth_b, reason
)
select
    track_a, track_b, line_a, line_b, seq_a, seq_b, next_a, next_b, fraction_a, fraction_b,
    lon, lat, azimuth_a, azimuth_b,
    case
        when links > %(longest_chain)s then 'overlap'
        when line_a is null or line_b is null then 'turn'
        -- So tight a loop compares a few readings with themselves.
        when track_a = track_b and at_b - at_a < 5 then 'turn'
    end
from counted
-- One row stands for a long chain.
where links <= %(longest_chain)s or link = links / 2
