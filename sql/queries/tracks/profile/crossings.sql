-- Where tracks cross a range of this one, an array a column. A track that crosses itself is on both
-- sides. `difference` is this side less the other: the residual, or with no levelling the mis-tie.
with shown as (
    select array_agg(id) as ids from mistie_store.track where mistie_store.here() = any(shown_in)
),
side as (
    select
        id, track_b as track, seq_a as before, next_a as after, fraction_a as fraction,
        value_a as own, value_a - value_b as mistie, 1 as sign, reason
    from mistie_store.crossover
    where track_a = %(track)s and channel = %(channel)s
      and track_b = any((select ids from shown)::integer[])
    union all
    select id, track_a, seq_b, next_b, fraction_b, value_b, value_a - value_b, -1, reason
    from mistie_store.crossover
    where track_b = %(track)s and channel = %(channel)s
      and track_a = any((select ids from shown)::integer[])
)
select
    array_agg(seq) as seq, array_agg(before) as before, array_agg(after) as after,
    array_agg(own) as own, array_agg(sign * coalesce(residual, mistie)) as difference,
    array_agg(track) as track,
    array_agg((coalesce(fitted.reason, side.reason) is null)::integer) as used
from side
cross join lateral (select before + fraction * (after - before) as seq) as place
left join mistie_store.residual as fitted
    on (adjustment_id, crossover_id) = (%(adjustment)s::integer, side.id)
where seq between %(first)s and %(last)s
  and (%(adjustment)s::integer is null or residual is not null)
  -- An edit or a quality code has already said that one side is wrong.
  and side.reason is distinct from 'excluded'
