-- The sizes at each published crossover, which are NULL unless it is used. `own` marks a survey
-- that crosses itself, and `checked` is `before` where there is a held-out residual to set beside it.
create or replace view mistie_store.crossover_size as
select
    x.channel, x.track_a, x.track_b, x.line_a, x.line_b, x.track_a = x.track_b as own, used,
    x.value_a - x.value_b as mistie,
    case when used then abs(x.value_a - x.value_b) end as before,
    case when used then abs(residual.residual) end as after,
    case when used then abs(residual.held_out_residual) end as held_out,
    case when used and residual.held_out_residual is not null then abs(x.value_a - x.value_b) end
        as checked,
    x.id
from mistie_store.crossover as x
join mistie_store.track as track_a on track_a.id = x.track_a
    and mistie_store.here() = any(track_a.shown_in)
join mistie_store.track as track_b on track_b.id = x.track_b
    and mistie_store.here() = any(track_b.shown_in)
left join mistie_store.adjustment on adjustment.channel = x.channel
    and mistie_store.here() = any(adjustment.shown_in)
left join mistie_store.residual
    on (residual.adjustment_id, residual.crossover_id) = (adjustment.id, x.id)
cross join lateral (select coalesce(residual.reason, x.reason) is null as used) as verdict;

-- Those sizes summed up: for each channel where `of_channel`, and otherwise for each of its tracks.
-- A condition on `of_channel` or `channel` spares the work for the other rows.
create or replace view mistie_store.crossover_score as
select
    of_channel, track_id, channel,
    count(*)::integer as crossovers,
    (count(*) filter (where used))::integer as used,
    sqrt(avg(before * before)) as rms_before,
    sqrt(avg(after * after)) as rms_after,
    sqrt(avg(held_out * held_out)) as rms_held_out,
    percentile_cont(0.5) within group (order by before) as median_before,
    percentile_cont(0.5) within group (order by after) as median_after,
    percentile_cont(0.5) within group (order by held_out) as median_held_out,
    (count(before) filter (where not own))::integer as between_used,
    (count(checked) filter (where not own))::integer as between_checked,
    sqrt(avg(before * before) filter (where not own)) as between_rms_before,
    sqrt(avg(after * after) filter (where not own)) as between_rms_after,
    sqrt(avg(held_out * held_out) filter (where not own)) as between_rms_held_out,
    sqrt(avg(checked * checked) filter (where not own)) as between_rms_checked,
    percentile_cont(0.5) within group (order by before) filter (where not own)
        as between_median_before,
    percentile_cont(0.5) within group (order by after) filter (where not own)
        as between_median_after,
    percentile_cont(0.5) within group (order by held_out) filter (where not own)
        as between_median_held_out,
    percentile_cont(0.5) within group (order by checked) filter (where not own)
        as between_median_checked,
    (count(before) filter (where own))::integer as within_used,
    (count(checked) filter (where own))::integer as within_checked,
    sqrt(avg(before * before) filter (where own)) as within_rms_before,
    sqrt(avg(after * after) filter (where own)) as within_rms_after,
    sqrt(avg(held_out * held_out) filter (where own)) as within_rms_held_out,
    sqrt(avg(checked * checked) filter (where own)) as within_rms_checked,
    percentile_cont(0.5) within group (order by before) filter (where own)
        as within_median_before,
    percentile_cont(0.5) within group (order by after) filter (where own)
        as within_median_after,
    percentile_cont(0.5) within group (order by held_out) filter (where own)
        as within_median_held_out,
    percentile_cont(0.5) within group (order by checked) filter (where own)
        as within_median_checked
from (
    select true as of_channel, null::integer as track_id,
        channel, id, own, used, before, after, held_out, checked
    from mistie_store.crossover_size
    union all
    -- A survey that crosses itself counts that crossover once.
    select false, unnest(array[track_a, nullif(track_b, track_a)]),
        channel, id, own, used, before, after, held_out, checked
    from mistie_store.crossover_size
    -- Sums are taken in one order, so that an edition's figures stay the same to the last bit.
    order by of_channel, track_id, channel, id
) as sizes
where of_channel or track_id is not null
group by of_channel, track_id, channel;

-- Each survey of each levelling. A share is NULL where there was nothing to withhold: a survey
-- alone in its group has no level to fit, and one with no evidence has no shape either.
create or replace view mistie_store.survey_correction as
select
    adjustment_id, track_id, delivery.name as survey, track.platform,
    (track.channels -> adjustment.channel ->> 'readings')::float8 as readings,
    group_number, datum, datum_sigma, rms_correction, tie_rms_correction,
    adjusted.neighbours, adjusted.neighbours_before, adjusted.neighbours_after,
    case when count(*) over members > 1 or datum like '%fixed lines' then level_kept end as level_kept,
    case
        when count(*) over members > 1 or shape_kept > 0 then shape_kept
        when mistie_store.is_tied(adjustment_id, track_id, own_lines => true) then shape_kept
    end as shape_kept
from mistie_store.adjusted_track as adjusted
join mistie_store.adjustment on adjustment.id = adjusted.adjustment_id
join mistie_store.track on track.id = adjusted.track_id
join mistie_store.delivery on delivery.id = track.delivery_id
window members as (partition by adjustment_id, group_number);

create or replace view mistie.statistics as
select
    row_number() over (order by channel)::integer as id,
    channel,
    coalesce(ties.crossovers, 0) as crossovers,
    coalesce(ties.used, 0) as used,
    ties.rms_before, ties.rms_after, ties.rms_held_out,
    ties.median_before, ties.median_after, ties.median_held_out,
    coalesce(between_used, 0) as between_used,
    between_rms_before, between_rms_after, between_rms_held_out,
    between_median_before, between_median_after, between_median_held_out,
    coalesce(between_checked, 0) as between_checked, between_rms_checked, between_median_checked,
    coalesce(within_used, 0) as within_used,
    within_rms_before, within_rms_after, within_rms_held_out,
    within_median_before, within_median_after, within_median_held_out,
    coalesce(within_checked, 0) as within_checked, within_rms_checked, within_median_checked,
    levelled.neighbours, levelled.neighbours_before, levelled.neighbours_after,
    moved.rms_correction, moved.tie_rms_correction, moved.level_kept, moved.shape_kept
from (select * from mistie_store.crossover_score where of_channel) as ties
full join (select * from mistie_store.adjustment
where mistie_store.here() = any(shown_in)) as levelled using (channel)
left join (
    select
        adjustment_id,
        sqrt(sum(readings * rms_correction ^ 2) / nullif(sum(readings), 0)) as rms_correction,
        sqrt(sum(readings * tie_rms_correction ^ 2)
            / nullif(sum(readings) filter (where tie_rms_correction is not null), 0))
            as tie_rms_correction,
        avg(level_kept) as level_kept,
        avg(shape_kept) as shape_kept
    from (select * from mistie_store.survey_correction order by adjustment_id, track_id) as own
    group by adjustment_id
) as moved on moved.adjustment_id = levelled.id
where ties.crossovers > 0 or levelled.neighbours > 0;

call mistie_store.describe('statistics', 'Mis-ties of each channel, before and after levelling',
    mistie_store.score_comments());

create or replace view mistie.survey_statistics as
select
    (row_number() over (order by held.channel, delivery.name))::integer as id,
    delivery.name as survey,
    held.channel,
    coalesce(ties.crossovers, 0) as crossovers,
    coalesce(ties.used, 0) as used,
    ties.rms_before, ties.rms_after, ties.rms_held_out,
    ties.median_before, ties.median_after, ties.median_held_out,
    adjusted.mean_correction, adjusted.noise, adjusted.position_km,
    adjusted.wander, adjusted.wander_hours,
    adjusted.group_number, adjusted.datum,
    coalesce(between_used, 0) as between_used,
    between_rms_before, between_rms_after, between_rms_held_out,
    between_median_before, between_median_after, between_median_held_out,
    coalesce(between_checked, 0) as between_checked, between_rms_checked, between_median_checked,
    coalesce(within_used, 0) as within_used,
    within_rms_before, within_rms_after, within_rms_held_out,
    within_median_before, within_median_after, within_median_held_out,
    coalesce(within_checked, 0) as within_checked, within_rms_checked, within_median_checked,
    moved.neighbours, moved.neighbours_before, moved.neighbours_after,
    moved.rms_correction, moved.tie_rms_correction, moved.level_kept, moved.shape_kept
from mistie_store.track
join mistie_store.delivery on delivery.id = track.delivery_id
cross join jsonb_object_keys(track.channels) as held (channel)
left join mistie_store.adjustment on adjustment.channel = held.channel
    and mistie_store.here() = any(adjustment.shown_in)
left join mistie_store.adjusted_track as adjusted
    on (adjusted.adjustment_id, adjusted.track_id) = (adjustment.id, track.id)
left join mistie_store.survey_correction as moved
    on (moved.adjustment_id, moved.track_id) = (adjustment.id, track.id)
left join mistie_store.crossover_score as ties
    on not of_channel and (ties.track_id, ties.channel) = (track.id, held.channel)
where mistie_store.here() = any(track.shown_in);

call mistie_store.describe('survey_statistics', 'Mis-ties and estimated errors of each survey and channel',
    mistie_store.score_comments() || $$
    survey: Name of the survey
    mean_correction: Mean of what levelling adds [unit of the channel: mGal, nT or m]
    noise: Standard deviation of its readings [unit of the channel: mGal, nT or m]
    position_km: Standard deviation of its positions [km]
    wander: Standard deviation of its wander [unit of the channel: mGal, nT or m]
    wander_hours: Time scale of its wander [hours]
    group_number: Its group in mistie.datum
    datum: What sets its level
$$);

create or replace view mistie.line_statistics as
select
    (row_number() over (order by held.channel, delivery.name, line.number))::integer as id,
    line.id as line,
    delivery.name as survey,
    line.number,
    line.name,
    line.tie = 1 as tie,
    held.channel,
    coalesce(ties.crossovers, 0) as crossovers,
    coalesce(ties.used, 0) as used,
    ties.rms_before, ties.rms_after, ties.rms_held_out,
    ties.median_before, ties.median_after, ties.median_held_out,
    ties.mean_mistie,
    adjusted.mean_correction, adjusted.rms_correction,
    adjusted.neighbours, adjusted.neighbours_before, adjusted.neighbours_after
from mistie_store.track
join mistie_store.delivery on delivery.id = track.delivery_id
join mistie_store.line on line.track_id = track.id
cross join jsonb_object_keys(track.channels) as held (channel)
left join mistie_store.adjustment on adjustment.channel = held.channel
    and mistie_store.here() = any(adjustment.shown_in)
left join mistie_store.adjusted_line as adjusted
    on (adjusted.adjustment_id, adjusted.track_id, adjusted.number)
        = (adjustment.id, track.id, line.number)
left join (
    select
        track_id,
        number,
        channel,
        count(*)::integer as crossovers,
        (count(*) filter (where used))::integer as used,
        sqrt(avg(before * before)) as rms_before,
        sqrt(avg(after * after)) as rms_after,
        sqrt(avg(held_out * held_out)) as rms_held_out,
        percentile_cont(0.5) within group (order by before) as median_before,
        percentile_cont(0.5) within group (order by after) as median_after,
        percentile_cont(0.5) within group (order by held_out) as median_held_out,
        avg(sign * mistie) filter (where used) as mean_mistie
    from (
        select
            unnest(array[track_a, track_b]) as track_id,
            -- A line that crosses itself counts that crossover once.
            unnest(array[line_a, case when own then nullif(line_b, line_a) else line_b end])
                as number,
            unnest(array[1, -1]) as sign,
            *
        from mistie_store.crossover_size order by track_id, number, channel, id
    ) as side
    group by track_id, number, channel
) as ties on (ties.track_id, ties.number, ties.channel) = (track.id, line.number, held.channel)
where mistie_store.here() = any(track.shown_in);

call mistie_store.describe('line_statistics', 'Mis-ties and corrections of each line and channel',
    mistie_store.statistics_comments() || $$
    line: id in mistie.line
    survey: Name of the survey
    number: Number of the line in its survey
    name: Name of the line in the file
    tie: Whether it is a tie line
    mean_mistie: Mean of this line less the other at used crossovers [unit of the channel: mGal, nT or m]
    mean_correction: Mean of what levelling adds [unit of the channel: mGal, nT or m]
    rms_correction: RMS of what levelling adds [unit of the channel: mGal, nT or m]
$$);

create or replace view mistie.datum as
select
    (row_number() over (order by adjustment.channel, adjusted.group_number))::integer as id,
    adjustment.channel,
    adjusted.group_number,
    count(*)::integer as survey_count,
    array_agg(delivery.name order by delivery.name) as surveys,
    string_agg(distinct adjusted.datum, '; ' order by adjusted.datum) as datum,
    max(adjusted.datum_sigma) as sigma
from mistie_store.adjustment
join mistie_store.adjusted_track as adjusted on adjusted.adjustment_id = adjustment.id
join mistie_store.track on track.id = adjusted.track_id
join mistie_store.delivery on delivery.id = track.delivery_id
where mistie_store.here() = any(adjustment.shown_in)
group by adjustment.channel, adjusted.group_number;

call mistie_store.describe('datum',
    'Each group of surveys that the used crossovers and neighbour ties of a channel join', $$
    id: Row number, which may change with each run
    channel: Name of the channel
    group_number: Number of the group within the channel
    survey_count: Surveys in the group [count]
    surveys: Their names
    datum: What sets the level of the group
    sigma: Standard deviation of the error of its absolute level [unit of the channel: mGal, nT or m]
$$);
