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
