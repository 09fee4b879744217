-- The delivery that stands for each survey of tracks: the processed one, if the recipe has steps
-- for it, and otherwise the loaded one. While a run is planned, the setting mistie.planned lists
-- the processed deliveries that it will use, so that edits are matched with those. Likewise
-- mistie.kept lists published deliveries that stand in for ones that failed.
create or replace function mistie_store.surveys() returns setof mistie_store.delivery
language sql stable as $$
    with kept as (
        select * from mistie_store.delivery
        where id = any(nullif(current_setting('mistie.kept', true), '')::integer[])
    ),
    processed as (
        select made.* from mistie_store.cruise
        join mistie_store.delivery as made on made.id = cruise.delivery_id
        left join mistie_store.shown_delivery as loaded
            on loaded.name = made.name and loaded.kind = 'tracks'
        where cruise.source_id is not distinct from loaded.id and coalesce(
            made.id = any(nullif(current_setting('mistie.planned', true), '')::integer[]),
            exists (select from mistie_store.track
            where mistie_store.here() = any(shown_in) and delivery_id = made.id)
        ) and made.name not in (select name from kept)
    )
    select * from kept
    union all
    select * from processed
    union all
    select * from mistie_store.shown_delivery
    where kind = 'tracks' and name not in (select name from processed)
      and name not in (select name from kept)
$$;

-- The delivery whose sample numbers this one shares: its source, unless it was resampled.
create or replace function mistie_store.numbering(wanted integer) returns integer
language sql stable as $$
    select coalesce(
        (select source_id from mistie_store.cruise where delivery_id = wanted and same_samples),
        wanted
    )
$$;

-- Whether a delivery is current or, if processed, was made only from current ones.
create or replace function mistie_store.is_current(wanted integer) returns boolean
language sql stable as $$
    select bool_and(id in (select id from mistie_store.shown_delivery)) from mistie_store.delivery
    where id = any(coalesce(
        (select inputs from mistie_store.cruise where delivery_id = wanted), array[wanted]
    ))
$$;
