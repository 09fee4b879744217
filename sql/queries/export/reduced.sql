-- A delivery's reduction, as mistie.reduced has it. That view also looks up each sample's position.
select
    value.seq,
    nullif(value.ground, 'NaN')::float8 as ground,
    nullif(value.bouguer, 'NaN')::float8 as bouguer,
    nullif(value.terrain, 'NaN')::float8 as terrain
from mistie_store.reduced_block as block
join mistie_store.reduction on reduction.id = block.reduction_id
    and mistie_store.here() = any(reduction.shown_in)
cross join unnest(block.seq, block.ground, block.bouguer, block.terrain)
    as value (seq, ground, bouguer, terrain)
where block.delivery_id = :reduced_delivery
