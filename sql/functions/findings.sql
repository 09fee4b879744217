-- The rows of mistie.levelled that findings spoil, by id.
create or replace function mistie_store.spoiled_ids()
returns int8multirange language sql stable parallel safe as $$
    select range_agg(int8range(
        base + coalesce(first_seq, 1), base + coalesce(last_seq, (1 << 28) - 1), '[]'
    ))
    from mistie_store.finding
    join mistie_store.track on track.id = finding.track_id
        and mistie_store.here() = any(track.shown_in)
    join mistie_store.adjustment
        on coalesce(finding.adjustment_id, adjustment.id) = adjustment.id
        and coalesce(finding.channel, adjustment.channel) = adjustment.channel
    cross join lateral (
        select (adjustment.number::bigint << 48) + (track.delivery_id::bigint << 28) as base
    ) as ids
    where spoils and mistie_store.here() = any(adjustment.shown_in)
$$;

-- The kind of finding that spoils a sample. As a subquery it would stop scans running in parallel.
create or replace function mistie_store.spoiled_by(
    adjustment integer, wanted text, track integer, seq integer
) returns text language sql stable parallel safe as $$
    select min(kind) from mistie_store.finding
    where spoils and track_id = track
      and coalesce(adjustment_id, adjustment) = adjustment
      and coalesce(channel, wanted) = wanted
      and seq <@ int4range(first_seq, last_seq, '[]')
$$;

-- A station's sigma, with the doubt that findings cast on it. Either may be NULL.
create or replace function mistie_store.widened(sigma float8, doubt float8) returns float8
language sql immutable parallel safe as $$
    select coalesce(sqrt(sigma ^ 2 + doubt ^ 2), sigma, doubt)
$$;
