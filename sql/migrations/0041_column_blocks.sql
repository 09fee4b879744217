-- A copy of the numeric columns of mistie_store.sample, which runs read instead of its rows. A block
-- is one column of a run of records, as db/column_blocks.py packs it. The rows remain the truth, and
-- a delivery that was loaded before this table has no blocks.
create table mistie_store.column_block (
    delivery_id integer not null references mistie_store.delivery on delete cascade,
    name text not null,
    first_seq integer not null,
    records integer not null,
    packed bytea not null,
    -- For `line`: the names that its values count.
    labels text[],
    primary key (delivery_id, name, first_seq)
);
-- It is compressed already.
alter table mistie_store.column_block alter packed set storage external;
