create or replace view mistie.run as
select id, started_at, published_at, version, recipe
from mistie_store.run
where published_at is not null;

create or replace view mistie.track as
select
    track.id, delivery.name as survey, track.platform, track.timed, track.settings, track.channels,
    track.run_id as run
from mistie_store.track
join mistie_store.delivery on delivery.id = track.delivery_id
where track.published;

create or replace view mistie.line as
select
    line.id, delivery.name as survey, line.number, line.name, line.first_seq, line.last_seq,
    line.length_km, line.geom
from mistie_store.line
join mistie_store.track on track.id = line.track_id
join mistie_store.delivery on delivery.id = track.delivery_id
where track.published;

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
join mistie_store.track as track_a on track_a.id = x.track_a and track_a.published
join mistie_store.track as track_b on track_b.id = x.track_b and track_b.published
join mistie_store.delivery as delivery_a on delivery_a.id = track_a.delivery_id
join mistie_store.delivery as delivery_b on delivery_b.id = track_b.delivery_id
left join mistie_store.line as line_a on (line_a.track_id, line_a.number) = (x.track_a, x.line_a)
left join mistie_store.line as line_b on (line_b.track_id, line_b.number) = (x.track_b, x.line_b)
left join mistie_store.adjustment on adjustment.channel = x.channel and adjustment.published
left join mistie_store.residual
    on (residual.adjustment_id, residual.crossover_id) = (adjustment.id, x.id);

create or replace view mistie.levelled as
select
    (adjustment.number::bigint << 48) + (sample.delivery_id::bigint << 28) + sample.seq as id,
    delivery.name as survey,
    adjustment.channel,
    sample.seq,
    sample.time,
    block.value[sample.seq % 128 + 1] as value,
    span.correction + span.correction_step * (sample.seq - span.first_seq) as correction,
    block.value[sample.seq % 128 + 1]
        + (span.correction + span.correction_step * (sample.seq - span.first_seq)) as levelled,
    span.sigma + span.sigma_step * (sample.seq - span.first_seq) as sigma,
    case
        when get_byte(block.flags, sample.seq % 128) & 16 > 0 then 'excluded'
        when track.id = any(array(select track_id from mistie_store.finding where spoils))
            and (adjustment.number::bigint << 48) + (sample.delivery_id::bigint << 28) + sample.seq
            <@ (select mistie_store.spoiled_ids())
            then mistie_store.spoiled_by(adjustment.id, adjustment.channel, track.id, sample.seq)
        when get_byte(block.flags, sample.seq % 128) & 2 > 0 then 'spike'
        when get_byte(block.flags, sample.seq % 128) & 8 > 0 then 'stationary'
        when get_byte(block.flags, sample.seq % 128) & 4 > 0 then 'turn'
    end as flag,
    adjustment.run_id as run,
    sample.geom
from mistie_store.adjustment
join mistie_store.adjusted_track on adjusted_track.adjustment_id = adjustment.id
join mistie_store.track on track.id = adjusted_track.track_id
join mistie_store.delivery on delivery.id = track.delivery_id
join mistie_store.sample on sample.delivery_id = track.delivery_id
join mistie_store.block
    on (block.track_id, block.channel, block.number)
        = (track.id, adjustment.channel, sample.seq / 128)
join mistie_store.correction as span
    on (span.adjustment_id, span.track_id, span.first_seq)
        = (adjustment.id, track.id, block.spans[width_bucket(sample.seq, block.spans)])
where adjustment.published
  -- The planner may try this on another track's shorter block before it has joined on the track.
  and get_byte(block.flags, least(sample.seq % 128, length(block.flags) - 1)) & 1 = 1;

create or replace view mistie.grid as
select grid.id, grid.name, grid.unit, grid.method, grid.settings, file.path as file, run_id as run
from mistie_store.grid
left join mistie_store.file on file.id = grid.file_id;
