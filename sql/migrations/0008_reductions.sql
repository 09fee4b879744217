-- One result of the stage `reduce`. Its rows lie in other tables, which cascade from this one.
create table mistie_store.reduction (
    id integer generated always as identity primary key,
    run_id integer not null references mistie_store.run,
    fingerprint text not null unique,
    published boolean not null default false,
    name text not null,
    settings jsonb not null
);
create unique index on mistie_store.reduction (name) where published;
