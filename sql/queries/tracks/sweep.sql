-- Deletes unpublished tracks and cruises. A track stays while an adjustment still uses it.
-- The large tables have no foreign keys, which would slow their COPY, so each is named here.
with gone as (
    delete from mistie_store.track
    where not shown and id not in (select track_id from mistie_store.adjusted_track)
    returning id
),
pieces as (delete from mistie_store.piece where track_id = any(array(select id from gone))),
corridors as (delete from mistie_store.corridor where track_id = any(array(select id from gone))),
crossings as (
    delete from mistie_store.crossing
    where track_a = any(array(select id from gone)) or track_b = any(array(select id from gone))
),
pairs as (
    delete from mistie_store.corridor_pair
    where track_a = any(array(select id from gone)) or track_b = any(array(select id from gone))
),
ties as (
    delete from mistie_store.neighbour_block
    where track_a = any(array(select id from gone)) or track_b = any(array(select id from gone))
),
blocks as (delete from mistie_store.block where track_id = any(array(select id from gone)))
delete from mistie_store.crossover
where track_a = any(array(select id from gone)) or track_b = any(array(select id from gone));

with gone as (
    delete from mistie_store.cruise
    where delivery_id not in (select delivery_id from mistie_store.track)
    returning delivery_id
),
blocks as (
    delete from mistie_store.column_block
    where delivery_id = any(array(select delivery_id from gone))
)
delete from mistie_store.sample where delivery_id = any(array(select delivery_id from gone));

-- The first delivery of a name gives the survey its id, and an edit remembers its own.
delete from mistie_store.delivery as made
where kind = 'processed'
  and not exists (select from mistie_store.cruise where delivery_id = made.id)
  and not exists (select from mistie_store.edit where delivery_id = made.id)
  and id > (select min(id) from mistie_store.delivery where name = made.name);
