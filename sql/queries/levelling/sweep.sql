-- Deletes unpublished adjustments.
-- The large tables have no foreign keys, which would slow their COPY, so each is named here.
with gone as (delete from mistie_store.adjustment where not shown returning id),
ties as (
    delete from mistie_store.neighbour_residual where adjustment_id = any(array(select id from gone))
),
corrections as (
    delete from mistie_store.correction where adjustment_id = any(array(select id from gone))
)
delete from mistie_store.residual where adjustment_id = any(array(select id from gone));
