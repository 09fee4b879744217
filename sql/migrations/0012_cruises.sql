alter table mistie_store.delivery drop constraint delivery_kind_check,
    add check (kind in ('tracks', 'stations', 'wells', 'grid', 'readings', 'stream', 'processed'));

-- A survey taken through the recipe's steps. Its delivery is never current: a track uses it.
create table mistie_store.cruise (
    delivery_id integer primary key references mistie_store.delivery,
    fingerprint text not null unique,
    -- The loaded survey that it stands for, if any, and every delivery that was read.
    source_id integer references mistie_store.delivery,
    inputs integer[] not null,
    same_samples boolean not null,
    settings jsonb not null,
    notes text[] not null
);

-- The curves are thinned for strip charts. Times here and below are seconds since 1970.
create table mistie_store.cruise_step (
    delivery_id integer not null references mistie_store.cruise on delete cascade,
    number integer not null,
    channel text not null,
    step text not null,
    readings_before integer not null,
    readings_after integer not null,
    before_seconds float8[] not null,
    before_values float8[] not null,
    after_seconds float8[] not null,
    after_values float8[] not null,
    primary key (delivery_id, number)
);

create table mistie_store.cruise_clock (
    delivery_id integer not null references mistie_store.cruise on delete cascade,
    number integer not null,
    stream text not null,
    seconds float8 not null,
    size float8 not null,
    repaired boolean not null,
    reason text not null,
    primary key (delivery_id, number)
);

create table mistie_store.cruise_fix (
    delivery_id integer not null references mistie_store.cruise on delete cascade,
    number integer not null,
    seconds float8 not null,
    lon float8,
    lat float8,
    status text not null,
    primary key (delivery_id, number)
);

create table mistie_store.cruise_interval (
    delivery_id integer not null references mistie_store.cruise on delete cascade,
    number integer not null,
    system text not null,
    start_seconds float8 not null,
    end_seconds float8 not null,
    current_east float8,
    current_north float8,
    flag text not null,
    primary key (delivery_id, number)
);

create table mistie_store.cruise_log (
    delivery_id integer not null references mistie_store.cruise on delete cascade,
    number integer not null,
    system text not null,
    scale float8 not null,
    heading_correction float8 not null,
    primary key (delivery_id, number)
);

create table mistie_store.cruise_drift (
    delivery_id integer not null references mistie_store.cruise on delete cascade,
    number integer not null,
    start_seconds float8 not null,
    end_seconds float8 not null,
    drift float8 not null,
    primary key (delivery_id, number)
);
