-- One channel's crossovers, as an array a column, without the joins that name their lines.
select
    array_agg(ST_X(geom)) as lon,
    array_agg(ST_Y(geom)) as lat,
    array_agg(value_a - value_b) as mistie,
    array_agg(coalesce(residual, 'NaN')) as residual,
    array_agg(track_a) as track_a,
    array_agg(track_b) as track_b
from mistie_store.crossover
left join mistie_store.residual on crossover_id = crossover.id and adjustment_id = (
    select id from mistie_store.adjustment
    where channel = %(channel)s and mistie_store.here() = any(shown_in)
)
where channel = %(channel)s
  and track_a in (select id from mistie.track) and track_b in (select id from mistie.track)
