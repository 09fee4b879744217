-- A rectangle of nodes, stored as soon as a worker has made it. Row 0 is in the south.
create table mistie_store.grid_part (
    fingerprint text primary key,
    ny integer not null,
    nx integer not null,
    -- As NumPy names it: <f4 or <f8.
    pixel text not null,
    nodes bytea not null,
    -- Whatever its maker needs in order to use it again.
    notes bytea not null
);
-- Uncompressed, a few of its rows can be read without the rest.
alter table mistie_store.grid_part alter nodes set storage external;

-- The parts that a grid was made from, and where their south-west nodes lay.
create table mistie_store.grid_part_use (
    grid_id integer not null references mistie_store.grid on delete cascade,
    seq integer not null,
    fingerprint text not null,
    first_row integer not null,
    first_column integer not null,
    label text not null,
    primary key (grid_id, seq)
);
create index on mistie_store.grid_part_use (fingerprint);
