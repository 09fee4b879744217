-- A channel's stored adjustments, which a run may keep or start from. Those that it prefers are first.
select
    id, inputs, full_inputs, same_way, resumed, for_next is not null as resumable,
    mistie_store.here() = any(shown_in) as here
from mistie_store.adjustment
where channel = %s
order by here desc, resumed, id
