-- A fault that one levelling found, or that a track shows by itself and so has no adjustment.
-- The columns are those of pipeline.diagnosis.finding.Finding.
create table mistie_store.finding (
    id integer generated always as identity primary key,
    adjustment_id integer references mistie_store.adjustment on delete cascade,
    track_id integer not null references mistie_store.track on delete cascade,
    channel text,
    kind text not null,
    detail text not null,
    evidence jsonb not null,
    suggestion text not null,
    fix jsonb,
    first_seq integer,
    last_seq integer,
    condemns boolean not null,
    spoils boolean not null
);
create index on mistie_store.finding (track_id);
create index on mistie_store.finding (adjustment_id);
