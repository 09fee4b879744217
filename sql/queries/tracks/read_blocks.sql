-- One channel of one track, as bytes. An array is sent as a header of 20 bytes, then each element
-- after its length.
select
    string_agg(int4send(number), ''),
    string_agg(int4send(cardinality(value)), ''),
    string_agg(substr(array_send(value), 21), ''),
    string_agg(flags, '')
from (
    select number, value, flags from mistie_store.block
    where track_id = %(track)s and channel = %(channel)s
    order by number
) as block
