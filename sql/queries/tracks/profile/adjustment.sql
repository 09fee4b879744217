-- The levelling of one channel, if it took this very track, and the grids that it was compared with.
select
    id, unit,
    array_remove(array[settings ->> 'reference', settings ->> 'check'], null) as grids
from mistie_store.adjustment
join mistie_store.adjusted_track on adjustment_id = id and track_id = %(track)s
where channel = %(channel)s and mistie_store.here() = any(shown_in)
