-- The flags that go with read_blocks.sql, a byte a value.
select string_agg(flags, '' order by number)
from mistie_store.block
where track_id = %(track)s and channel = %(channel)s
