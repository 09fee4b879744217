-- One run of a delivery's records, with a row for each column.
insert into mistie_store.column_block (delivery_id, name, first_seq, records, packed, labels)
select %(id)s, name, %(first)s, %(count)s, packed,
    case when name = 'line' then %(labels)s::text[] end
from unnest(%(names)s::text[], %(packed)b::bytea[]) as given (name, packed)
