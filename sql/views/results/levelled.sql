-- Levelled values, which are put together as they are read: a sample, its block and its correction.
--
-- Both views are shaped so that the planner fetches each block once and not 128 times, by caching
-- (Memoize). tests/sql/test_levelled.py and `make bench ARGS=queries` hold it to that.
--   * `key` hides the number of the block behind `offset 0`. The planner cannot know that samples
--     come in order, and would otherwise expect a different block for each.
--   * The block is an outer join, so that no condition on it and `seq` enters the key of the cache.
--   * Each view is at most four relations, so a join with another stays within join_collapse_limit.
-- For `delivery_id > 0`, see the index sample_by_place.

-- A block of one channel, with the spans of its correction. They are NULL without an adjustment.
create or replace function mistie_store.levelled_block(
    adjustment integer, track integer, wanted text, block_number integer
) returns table (
    value float8[], flags bytea, line_id integer[], spans integer[],
    correction float8[], correction_step float8[], sigma float4[], sigma_step float4[]
) language sql stable parallel safe as $$
    select block.value, block.flags, place.line_id, fitted.*
    from mistie_store.block
    left join mistie_store.block_place as place using (track_id, number)
    cross join lateral (
        select
            array_agg(first_seq), array_agg(correction), array_agg(correction_step),
            array_agg(sigma), array_agg(sigma_step)
        from (
            select * from mistie_store.correction
            where (adjustment_id, track_id) = (adjustment, track)
              and first_seq between block.spans[1] and block.spans[cardinality(block.spans)]
            order by first_seq
        ) as span
    ) as fitted
    where (block.track_id, block.channel, block.number) = (track, wanted, block_number)
$$;

-- At `seq`, something that changes by a step a sample along each span.
create or replace function mistie_store.along(
    spans integer[], start anyarray, step anyarray, seq integer
) returns float8 language sql immutable parallel safe as $$
    select start[width_bucket(seq, spans)]
        + step[width_bucket(seq, spans)] * (seq - spans[width_bucket(seq, spans)])
$$;

create or replace view mistie.levelled as
select
    reading.id,
    levelling.survey,
    levelling.channel,
    sample.seq,
    sample.time,
    reading.value,
    reading.correction,
    reading.value + reading.correction as levelled,
    mistie_store.along(block.spans, block.sigma, block.sigma_step, sample.seq) as sigma,
    case
        when reading.flags & 16 > 0 then 'excluded'
        when levelling.track_id = any(array(select track_id from mistie_store.finding where spoils))
            and reading.id <@ (select mistie_store.spoiled_ids())
            then mistie_store.spoiled_by(
                levelling.id, levelling.channel, levelling.track_id, sample.seq
            )
        when reading.flags & 2 > 0 then 'spike'
        when reading.flags & 8 > 0 then 'stationary'
        when reading.flags & 4 > 0 then 'turn'
    end as flag,
    levelling.run_id as run,
    sample.geom,
    sample.delivery_id * 4294967296 + sample.seq as sample_id,
    nullif(block.line_id[sample.seq % 128 + 1], 0) as line
from (
    select
        adjustment.id, adjustment.number, adjustment.channel, adjustment.run_id,
        track.id as track_id, track.delivery_id, delivery.name as survey
    from mistie_store.adjustment
    join mistie_store.adjusted_track on adjusted_track.adjustment_id = adjustment.id
    join mistie_store.track on track.id = adjusted_track.track_id
    join mistie_store.delivery on delivery.id = track.delivery_id
    where mistie_store.here() = any(adjustment.shown_in)
    -- This keeps it one relation, and unlike `offset 0` lets a filter on the survey in.
    order by track.delivery_id
) as levelling
join mistie_store.sample on sample.delivery_id = levelling.delivery_id and sample.delivery_id > 0
cross join lateral (
    select levelling.id, levelling.track_id, levelling.channel, sample.seq / 128 as number offset 0
) as key
left join lateral (
    select * from mistie_store.levelled_block(key.id, key.track_id, key.channel, key.number)
    offset 0
) as block on true
cross join lateral (
    select
        (levelling.number::bigint << 48) + (sample.delivery_id::bigint << 28) + sample.seq as id,
        block.value[sample.seq % 128 + 1] as value,
        mistie_store.along(block.spans, block.correction, block.correction_step, sample.seq)
            as correction,
        coalesce(get_byte(block.flags, sample.seq % 128), 0) as flags
) as reading
-- The planner takes `<> 0` to be nearly always true, as it is, and `= 1` to be nearly never.
where reading.flags & 1 <> 0;

call mistie_store.describe('levelled', 'Each reading of a levelled channel', $$
    id: Key of the reading, which lasts from run to run
    survey: Name of the survey
    channel: Name of the channel
    seq: Number of the sample in its survey
    time: When it was recorded [UTC]
    value: The reading after edits and cleaning [unit of the channel: mGal, nT or m]
    correction: What levelling adds [unit of the channel: mGal, nT or m]
    levelled: value + correction [unit of the channel: mGal, nT or m]
    sigma: Standard deviation of the error of the correction [unit of the channel: mGal, nT or m]
    flag: excluded, the kind of finding that spoils it, spike, stationary or turn; else NULL
    run: The run that levelled it
    geom: Longitude and latitude, EPSG:4326 [degrees]
    sample_id: id in mistie.sample, or in mistie.processed, of the very record that was levelled
    line: id in mistie.line; NULL on no line, and in a result of release 0.2.0
$$);

-- The values of a block, levelled by an adjustment or with NULL only cleaned. An element is NULL
-- where there is no reading, or it is excluded or spoiled.
create or replace function mistie_store.block_values(
    adjustment integer, track integer, wanted text, block_number integer
) returns float8[]
language plpgsql stable parallel safe set plan_cache_mode = force_generic_plan as $$
begin
    return (
        select array(
            select case when get_byte(flags, seq % 128) & 17 = 1 and (seq <@ spoiled) is not true
                then value[seq % 128 + 1] + case when adjustment is null then 0
                    else mistie_store.along(spans, correction, correction_step, seq)
                end
            end
            from (
                select generate_series(block_number * 128, block_number * 128 + length(flags) - 1)
            ) as samples (seq)
        )
        from mistie_store.levelled_block(adjustment, track, wanted, block_number), (
            select range_agg(int4range(first_seq, last_seq, '[]')) as spoiled
            from mistie_store.finding
            where spoils and track_id = track and coalesce(channel, wanted) = wanted
              and (adjustment_id is null or adjustment_id = adjustment)
        ) as found
    );
end
$$;

-- A block of a track in every channel. Only the columns that a query uses are computed.
create or replace function mistie_store.sample_block(
    track integer, delivery integer, block_number integer
) returns table (
    km float8[], line_id integer[], flags bytea, gravity float8[], free_air float8[],
    bouguer float8[], total_field float8[], magnetic float8[], depth float8[], others jsonb
) language sql stable parallel safe as $$
    select
        (select km from mistie_store.block_place where (track_id, number) = ($1, block_number)),
        (select line_id from mistie_store.block_place where (track_id, number) = ($1, block_number)),
        -- Every channel has the same bits for turning and standing still.
        (array_agg(marks) filter (where marks is not null))[1],
        min(readings) filter (where channel = 'gravity'),
        min(readings) filter (where channel = 'free_air'),
        min(readings) filter (where channel = 'bouguer'),
        min(readings) filter (where channel = 'total_field'),
        min(readings) filter (where channel = 'magnetic'),
        coalesce(
            min(readings) filter (where channel = 'depth'),
            mistie_store.block_values(null, $1, 'depth', block_number)
        ),
        jsonb_object_agg(channel, readings) filter (
            where channel not in ('gravity', 'free_air', 'bouguer', 'total_field', 'magnetic', 'depth')
        )
    from (
        select
            adjustment.channel,
            mistie_store.block_values(adjustment.id, own.id, adjustment.channel, block_number)
                as readings,
            (
                select flags from mistie_store.block
                where (track_id, channel, number) = (own.id, adjustment.channel, block_number)
            ) as marks
        from mistie_store.adjustment
        join mistie_store.adjusted_track on adjusted_track.adjustment_id = adjustment.id
        -- After a run that stopped short of levelling, this is an earlier track of the delivery.
        join mistie_store.track as own on own.id = adjusted_track.track_id
        where own.delivery_id = delivery and mistie_store.here() = any(adjustment.shown_in)
    ) as levelling
$$;

-- Of arrays by name, the elements at one place, counted from 0.
create or replace function mistie_store.elements(arrays jsonb, place integer) returns jsonb
language sql immutable strict parallel safe cost 10 as $$
    select jsonb_strip_nulls(jsonb_object_agg(key, value -> place)) from jsonb_each(arrays)
$$;

create or replace view mistie.levelled_sample as
select
    sample.delivery_id * 4294967296 + sample.seq as id,
    prepared.survey,
    sample.seq,
    sample.time,
    nullif(block.line_id[sample.seq % 128 + 1], 0) as line,
    nullif(block.km[sample.seq % 128 + 1], 'NaN') as distance_km,
    block.gravity[sample.seq % 128 + 1],
    block.free_air[sample.seq % 128 + 1],
    block.bouguer[sample.seq % 128 + 1],
    block.total_field[sample.seq % 128 + 1],
    block.magnetic[sample.seq % 128 + 1],
    block.depth[sample.seq % 128 + 1],
    coalesce(mistie_store.elements(block.others, sample.seq % 128), '{}') as extra,
    case
        when get_byte(block.flags, sample.seq % 128) & 8 > 0 then 'stationary'
        when get_byte(block.flags, sample.seq % 128) & 4 > 0 then 'turn'
    end as flag,
    sample.geom,
    sample.delivery_id * 4294967296 + sample.seq as sample_id
from (
    select track.id, track.delivery_id, delivery.name as survey
    from mistie_store.track
    join mistie_store.delivery on delivery.id = track.delivery_id
    where mistie_store.here() = any(track.shown_in)
    order by track.delivery_id
) as prepared
join mistie_store.sample on sample.delivery_id = prepared.delivery_id and sample.delivery_id > 0
cross join lateral (
    select prepared.id, prepared.delivery_id, sample.seq / 128 as number offset 0
) as key
left join lateral (
    select * from mistie_store.sample_block(key.id, key.delivery_id, key.number) offset 0
) as block on true;

call mistie_store.describe('levelled_sample',
    'Each sample of a survey that has been run, with its levelled channels side by side', $$
    id, sample_id: id of the record in mistie.sample, or in mistie.processed
    survey: Name of the survey
    seq: Number of the sample in its survey
    time: When it was recorded [UTC]
    line: id in mistie.line; NULL on no line, and in a result of release 0.2.0
    distance_km: Distance from the start of the track, gaps included; NULL in a result of release 0.2.0 [km]
    gravity, free_air, bouguer: Levelled; NULL if it is not, or is excluded or spoiled [mGal]
    total_field, magnetic: Levelled; NULL if it is not, or is excluded or spoiled [nT]
    depth: Depth, positive down, after edits, cleaning and any levelling; NULL if excluded or spoiled [m]
    extra: Any other levelled channels, by name
    flag: stationary or turn, where grids leave its levelled values out; else NULL
    geom: Longitude and latitude, EPSG:4326 [degrees]
$$);
