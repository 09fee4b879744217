-- Each fix against the dead reckoning of each system, in metres, whether it was used or not.
create table mistie_store.cruise_error (
    delivery_id integer not null references mistie_store.cruise on delete cascade,
    number integer not null,
    system text not null,
    leg integer not null,
    seconds float8 not null,
    status text not null,
    east float8 not null,
    north float8 not null,
    miss float8 not null,
    primary key (delivery_id, number)
);

alter table mistie_store.cruise_interval add column speed_ratio float8;

-- A calibration with no times is that of the rest of the cruise.
alter table mistie_store.cruise_log
    add column start_seconds float8, add column end_seconds float8, add column sigma float8;
