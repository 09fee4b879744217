-- A track's ties to its neighbours, a row a block.
select
    array[track_b] as track, array[cardinality(seq_a)] as ties, seq_a as seq, offset_km, end_on,
    value_a as own,
    case when %(adjustment)s::integer is null then value_b else '{}' end as other,
    coalesce(residual, '{}') as residual
from mistie_store.neighbour_block as block
left join mistie_store.neighbour_residual as fitted
    on (adjustment_id, block_id) = (%(adjustment)s::integer, block.id)
where track_a = %(track)s and channel = %(channel)s
  and (%(adjustment)s::integer is null or residual is not null)
  and track_b = any(array(
      select id from mistie_store.track where mistie_store.here() = any(shown_in)
  ))
