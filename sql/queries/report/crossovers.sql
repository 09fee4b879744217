-- One channel's published and used crossovers, as an array a column. Unknown is NaN.
select
    array_agg(x.track_a) as track_a, array_agg(x.track_b) as track_b,
    array_agg(seq_a + fraction_a * (next_a - seq_a)) as seq_a,
    array_agg(seq_b + fraction_b * (next_b - seq_b)) as seq_b,
    array_agg(ST_X(geom)) as lon, array_agg(ST_Y(geom)) as lat,
    array_agg(value_a - value_b) as before,
    array_agg(coalesce(residual.residual, 'NaN')) as after,
    array_agg(coalesce(residual.held_out_residual, 'NaN')) as held_out
from mistie_store.crossover as x
join mistie_store.track as a on a.id = x.track_a and mistie_store.here() = any(a.shown_in)
join mistie_store.track as b on b.id = x.track_b and mistie_store.here() = any(b.shown_in)
left join mistie_store.residual
    on (residual.adjustment_id, residual.crossover_id) = (%(adjustment)s::integer, x.id)
where x.channel = %(channel)s and coalesce(residual.reason, x.reason) is null
-- Several rows, so that none nears the limit of 1 GB.
group by x.id >> 22
