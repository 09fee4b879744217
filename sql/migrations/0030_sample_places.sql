-- Where on its track each sample lies, in blocks numbered as those of mistie_store.block are.
-- A track that was prepared before this table has no rows in it.
create table mistie_store.block_place (
    track_id integer not null references mistie_store.track on delete cascade,
    number integer not null,
    -- Distance along the track, or NaN for a sample with no position.
    km float8[] not null,
    -- The id in mistie_store.line, or 0 for a sample on no line.
    line_id integer[] not null,
    primary key (track_id, number)
);
alter table mistie_store.block_place alter km set storage plain, alter line_id set storage plain;

-- The id that the views give a sample. A join on it can use no index on its two parts.
create unique index sample_by_id on mistie_store.sample ((delivery_id * 4294967296 + seq));
-- The planner takes the rows that a BRIN index finds to be scattered. With PostgreSQL's default
-- costs it would then scan the whole table for one survey, or compile the query at length.
create index sample_of_delivery on mistie_store.sample (delivery_id);

create index on mistie_store.track (delivery_id);

-- The planner judges a BRIN index by how well its best column follows the order of the table, which
-- for geom is a matter of luck. So the views add `delivery_id > 0`, which is always true.
drop index mistie_store.sample_by_place;
-- A parallel build would need the merge function that PostGIS lacks before 3.5.2.
set local max_parallel_maintenance_workers = 0;
create index sample_by_place on mistie_store.sample
    using brin (geom, delivery_id) with (pages_per_range = 8);
