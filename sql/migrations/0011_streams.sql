alter table mistie_store.delivery drop constraint delivery_kind_check,
    add check (kind in ('tracks', 'stations', 'wells', 'grid', 'readings', 'stream'));

-- One instrument's log, in file order. delivery.number_names names the elements of `numbers`.
create table mistie_store.stream (
    delivery_id integer not null,
    seq integer not null,
    time timestamptz not null,
    flags smallint not null,
    geom geometry(Point, 4326),
    numbers float8[],
    texts text[],
    primary key (delivery_id, seq)
);
