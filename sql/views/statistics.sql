create or replace view mistie.statistics as
select
    row_number() over (order by channel)::integer as id,
    channel,
    count(*)::integer as crossovers,
    (count(*) filter (where used))::integer as used,
    sqrt(avg(mistie ^ 2) filter (where used)) as rms_before,
    sqrt(avg(residual ^ 2) filter (where used)) as rms_after,
    sqrt(avg(held_out_residual ^ 2) filter (where used)) as rms_held_out,
    percentile_cont(0.5) within group (order by abs(mistie)) filter (where used) as median_before,
    percentile_cont(0.5) within group (order by abs(residual)) filter (where used) as median_after,
    percentile_cont(0.5) within group (order by abs(held_out_residual)) filter (where used)
        as median_held_out
from mistie.crossover
group by channel;

call mistie_store.describe('statistics', 'Mis-ties of each channel, before and after levelling',
    mistie_store.statistics_comments());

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
    adjusted.group_number, adjusted.datum
from mistie_store.track
join mistie_store.delivery on delivery.id = track.delivery_id
cross join jsonb_object_keys(track.channels) as held (channel)
left join mistie_store.adjustment on adjustment.channel = held.channel and adjustment.published
left join mistie_store.adjusted_track as adjusted
    on (adjusted.adjustment_id, adjusted.track_id) = (adjustment.id, track.id)
left join (
    select
        track_id,
        channel,
        count(*)::integer as crossovers,
        (count(*) filter (where used))::integer as used,
        sqrt(avg(before * before) filter (where used)) as rms_before,
        sqrt(avg(after * after) filter (where used)) as rms_after,
        sqrt(avg(held_out * held_out) filter (where used)) as rms_held_out,
        percentile_cont(0.5) within group (order by before) filter (where used) as median_before,
        percentile_cont(0.5) within group (order by after) filter (where used) as median_after,
        percentile_cont(0.5) within group (order by held_out) filter (where used) as median_held_out
    from (
        select
            -- A survey that crosses itself counts that crossover once.
            unnest(array[x.track_a, nullif(x.track_b, x.track_a)]) as track_id,
            x.channel,
            coalesce(residual.reason, x.reason) is null as used,
            abs(x.value_a - x.value_b) as before,
            abs(residual.residual) as after,
            abs(residual.held_out_residual) as held_out
        from mistie_store.crossover as x
        join mistie_store.track as track_a on track_a.id = x.track_a and track_a.published
        join mistie_store.track as track_b on track_b.id = x.track_b and track_b.published
        left join mistie_store.adjustment on adjustment.channel = x.channel and adjustment.published
        left join mistie_store.residual
            on (residual.adjustment_id, residual.crossover_id) = (adjustment.id, x.id)
    ) as side
    where track_id is not null
    group by track_id, channel
) as ties on (ties.track_id, ties.channel) = (track.id, held.channel)
where track.published;

call mistie_store.describe('survey_statistics', 'Mis-ties and estimated errors of each survey and channel',
    mistie_store.statistics_comments() || $$
    survey: Name of the survey
    mean_correction: Mean of what levelling adds [unit of the channel: mGal, nT or m]
    noise: Standard deviation of its readings [unit of the channel: mGal, nT or m]
    position_km: Standard deviation of its positions [km]
    wander: Standard deviation of its wander [unit of the channel: mGal, nT or m]
    wander_hours: Time scale of its wander [hours]
    group_number: Its group in mistie.datum
    datum: What sets its level
$$);

create or replace view mistie.datum as
select
    (row_number() over (order by adjustment.channel, adjusted.group_number))::integer as id,
    adjustment.channel,
    adjusted.group_number,
    count(*)::integer as survey_count,
    array_agg(delivery.name order by delivery.name) as surveys,
    string_agg(distinct adjusted.datum, '; ' order by adjusted.datum) as datum
from mistie_store.adjustment
join mistie_store.adjusted_track as adjusted on adjusted.adjustment_id = adjustment.id
join mistie_store.track on track.id = adjusted.track_id
join mistie_store.delivery on delivery.id = track.delivery_id
where adjustment.published
group by adjustment.channel, adjusted.group_number;

call mistie_store.describe('datum', 'Each group of surveys that the used crossovers of a channel join', $$
    id: Row number, which may change with each run
    channel: Name of the channel
    group_number: Number of the group within the channel
    survey_count: Surveys in the group [count]
    surveys: Their names
    datum: What sets the level of the group
$$);
