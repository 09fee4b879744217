-- The rows that an adjustment names on tracks that were stored anew, by the column that names them.
-- `new` is the row that says the same of the new tracks, or NULL if there is none.
with track as materialized (
    select * from unnest(%(old)s::integer[], %(new)s::integer[]) as track (old, new)
),
changed as materialized (
    select array_agg(old) as old, array_agg(new) as new from track where old <> new
),
crossover as not materialized (
    select id, track_a, track_b, concat_ws(
        ' ', seq_a, seq_b, fraction_a, fraction_b, value_a, value_b, slope_a, slope_b, reason
    ) as content
    from mistie_store.crossover where channel = %(channel)s
),
block as not materialized (
    select id, track_a, track_b, md5(
        array_send(bin_a) || array_send(bin_b) || array_send(value_a) || array_send(value_b)
    ) as content
    from mistie_store.neighbour_block where channel = %(channel)s
),
finding as not materialized (
    select id, track_id as track_a, track_id as track_b,
        concat_ws(' ', kind, first_seq, last_seq, condemns, spoils, detail) as content
    from mistie_store.finding
    where adjustment_id is null and coalesce(channel, %(channel)s) = %(channel)s
),
named as not materialized (
    select 'crossover_id' as key, * from crossover
    union all select 'block_id', * from block
    union all select 'superseded', * from finding
),
before as materialized (
    select key, id, a.new as track_a, b.new as track_b, content
    from named
    join track as a on a.old = named.track_a
    join track as b on b.old = named.track_b
    where track_a = any((select old from changed)::integer[])
       or track_b = any((select old from changed)::integer[])
),
after as materialized (
    select * from named
    where track_a = any((select new from changed)::integer[])
       or track_b = any((select new from changed)::integer[])
)
select key, before.id as old, after.id as new
from before left join after using (key, track_a, track_b, content)
