-- The tables that a compilation's report gives: lengths of line, and mis-ties before and after.

create or replace view mistie.line_km as
select
    (row_number() over (order by held.channel, delivery.name))::integer as id,
    delivery.name as survey,
    held.channel,
    split.lines,
    (
        select coalesce(sum(ST_Length(geom::geography, false) order by first_vertex) / 1000, 0)
        from mistie_store.piece where track_id = track.id
    ) as track_km,
    split.line_km,
    case when split.lines > 0 then steps.measured_km else 0 end as measured_km
from mistie_store.track
join mistie_store.delivery on delivery.id = track.delivery_id
cross join jsonb_object_keys(track.channels) as held (channel)
left join mistie_store.adjustment on adjustment.channel = held.channel
    and mistie_store.here() = any(adjustment.shown_in)
cross join lateral (
    select count(*)::integer as lines, coalesce(sum(length_km order by number), 0) as line_km
    from mistie_store.line where track_id = track.id
) as split
cross join lateral (
    with vertex as (
        -- Between two readings with no gap a value is interpolated, so a sparse channel counts.
        select seq, place.km[seq % 128 + 1] as km, spot.first_vertex + spot.n as vertex, spot.last,
            block.value[seq % 128 + 1] <> 'NaN' and get_byte(block.flags, seq % 128) & 16 = 0
                and (seq <@ found.spoiled) is not true as sound
        from (
            select first_vertex, seq, n, n = cardinality(seqs) as last
            from mistie_store.piece, unnest(seqs) with ordinality as own (seq, n)
            where track_id = track.id and line_number is not null
        ) as spot
        join mistie_store.block_place as place
            on (place.track_id, place.number) = (track.id, seq / 128)
        left join mistie_store.block
            on (block.track_id, block.channel, block.number) = (track.id, held.channel, seq / 128)
        cross join (
            select range_agg(int4range(first_seq, last_seq, '[]')) as spoiled
            from mistie_store.finding
            where spoils and track_id = track.id and coalesce(channel, held.channel) = held.channel
              and (adjustment_id is null or adjustment_id = adjustment.id)
        ) as found
    ), once as (
        -- Pieces share their ends, and a step that 180° cuts is in two of them.
        select vertex, min(km) as km, bool_and(sound) as sound, bool_or(not last) as goes_on
        from vertex group by vertex
    ), step as (
        select vertex, lead(km) over onward - km as km,
            goes_on and sound and lead(sound) over onward as measured
        from once window onward as (order by vertex)
    )
    select sum(case when measured then km else 0 end order by vertex) as measured_km from step
) as steps
where mistie_store.here() = any(track.shown_in);

call mistie_store.describe('line_km', 'Length of each survey, before and after it was split into lines', $$
    id: Row number, which may change with each run
    survey: Name of the survey
    channel: Name of the channel
    lines: Lines of the survey [count]
    track_km: The whole track with its turns, but not its gaps [km]
    line_km: Its lines, with readings of this channel or without [km]
    measured_km: The parts of those with readings that are not excluded or spoiled; NULL in a result of release 0.2.0 [km]
$$);

-- Record 2012/37 turns its grid into lines a minute of arc apart, and a track crosses one of those
-- whenever it enters a new cell. So a survey counts by its length, and not by its rate of sampling.
create or replace view mistie.reference_tie as
select
    chosen.ids[sampled.n] as id,
    adjustment.channel,
    grid.name as grid,
    chosen.survey,
    chosen.seqs[sampled.n] as seq,
    sampled.value as grid_value,
    chosen.before[sampled.n] - sampled.value as mistie,
    chosen.after[sampled.n] - sampled.value as residual,
    sampled.geom::geometry(Point, 4326) as geom
from mistie_store.adjustment
join mistie_store.shown_grid as grid
    on grid.name = coalesce(adjustment.settings ->> 'reference', adjustment.settings ->> 'check')
    and (grid.unit in ('', adjustment.unit) or adjustment.unit = '')
cross join lateral (
    select survey, array_agg(id) as ids, array_agg(seq) as seqs, array_agg(value) as before,
        array_agg(levelled) as after, array_agg(geom) as points
    from (
        select distinct on (survey, line, floor(60 * ST_X(geom)), floor(60 * ST_Y(geom)))
            survey, id, seq, value, levelled, geom
        from mistie.levelled
        where channel = adjustment.channel and flag is null and geom is not null
        order by survey, line, floor(60 * ST_X(geom)), floor(60 * ST_Y(geom)), seq
    ) as entering
    group by survey
) as chosen
cross join mistie.grid_values(grid.name, chosen.points) as sampled
where mistie_store.here() = any(adjustment.shown_in) and sampled.value is not null;

call mistie_store.describe('reference_tie',
    'The first unflagged reading of each line in each cell of 1 minute, against the reference grid', $$
    id: id in mistie.levelled
    channel: Name of the channel
    grid: The reference of the levelling, or without one its check
    survey: Name of the survey
    seq: Number of the sample in its survey
    grid_value: The grid there, as it is now loaded [unit of the channel: mGal, nT or m]
    mistie: The cleaned reading less the grid [unit of the channel: mGal, nT or m]
    residual: The levelled reading less the grid [unit of the channel: mGal, nT or m]
    geom: Longitude and latitude, EPSG:4326 [degrees]
$$);

create or replace view mistie.mistie_summary as
select
    (row_number() over (order by adjustment.channel, sizes.against, sizes.levelled))::integer as id,
    adjustment.channel,
    adjustment.unit,
    sizes.against,
    case when sizes.levelled then 'after' else 'before' end as levelling,
    case when sizes.levelled then span.least_after else span.least_before end as least_value,
    case when sizes.levelled then span.greatest_after else span.greatest_before end as greatest_value,
    sizes.misties, sizes.mean, sizes.median, sizes.sd, sizes.rms, sizes.bias
from mistie_store.adjustment
cross join lateral (
    select min(value) as least_before, max(value) as greatest_before,
        min(levelled) as least_after, max(levelled) as greatest_after
    from mistie.levelled where channel = adjustment.channel and flag is null
) as span
cross join lateral (
    select
        coalesce(against, 'all') as against, levelled, count(*)::integer as misties,
        avg(abs(difference)) as mean,
        percentile_cont(0.5) within group (order by abs(difference)) as median,
        stddev(abs(difference)) as sd,
        sqrt(avg(difference ^ 2)) as rms,
        case when against = 'grid' then avg(difference) end as bias
    from (
        select against, levelled, difference
        from (
            select 'tracks' as against, mistie, residual from mistie.crossover
            where channel = adjustment.channel and used and residual is not null
            union all
            select 'grid', mistie, residual from mistie.reference_tie
            where channel = adjustment.channel
        ) as tie, lateral (values (false, mistie), (true, residual)) as side (levelled, difference)
        -- Sums are taken in one order, so that an edition's figures stay the same to the last bit.
        order by levelled, against, difference
    ) as side
    group by levelled, rollup (against)
    having against is not null or min(against) <> max(against)
) as sizes
where mistie_store.here() = any(adjustment.shown_in);

call mistie_store.describe('mistie_summary',
    'Range and mis-ties of each levelled channel, as in Tables 7 and 10 of Record 2012/37', $$
    id: Row number, which may change with each run
    channel: Name of the channel
    unit: Unit of the channel
    against: tracks for used crossovers, grid for mistie.reference_tie, and all where there are both
    levelling: before or after
    least_value: The least unflagged reading [unit of the channel: mGal, nT or m]
    greatest_value: The greatest unflagged reading [unit of the channel: mGal, nT or m]
    misties: Mis-ties behind the figures [count]
    mean: Mean of their absolute values [unit of the channel: mGal, nT or m]
    median: Median of their absolute values [unit of the channel: mGal, nT or m]
    sd: Standard deviation of their absolute values [unit of the channel: mGal, nT or m]
    rms: Their RMS [unit of the channel: mGal, nT or m]
    bias: Mean of reading less grid; NULL in other rows, since a crossover has no first side [unit of the channel: mGal, nT or m]
$$);
