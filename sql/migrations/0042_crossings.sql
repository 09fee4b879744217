-- What the spatial joins find, apart from any channel's values. Tracks that differ only in their
-- values have the same `geometry`, and take these rows from one another.

-- A hash of the track's pieces and corridors. NULL for one that was made before these tables.
alter table mistie_store.track add column geometry text;

-- The columns are those of mistie_store.crossover, which has a row for each channel read there.
create table mistie_store.crossing (
    track_a integer not null,
    track_b integer not null,
    line_a integer,
    line_b integer,
    seq_a integer not null,
    seq_b integer not null,
    next_a integer not null,
    next_b integer not null,
    fraction_a float8 not null,
    fraction_b float8 not null,
    lon float8 not null,
    lat float8 not null,
    azimuth_a float4 not null,
    azimuth_b float4 not null,
    reason text
);
create index on mistie_store.crossing (track_a, track_b);
create index on mistie_store.crossing (track_b);

-- The corridors of two tracks that may be within reach of one another. Each pair of them is four
-- big-endian integers: the first and stop bin on track a, then on track b.
create table mistie_store.corridor_pair (
    track_a integer not null,
    track_b integer not null,
    bins bytea not null,
    primary key (track_a, track_b)
);
create index on mistie_store.corridor_pair (track_b);
alter table mistie_store.corridor_pair alter bins set storage external;

-- Slopes are read only at crossings, so they are packed: a big-endian float4 a sample. A track that
-- was made earlier is never crossed again.
alter table mistie_store.block drop column slope, add column slopes bytea;
alter table mistie_store.block alter slopes set storage plain;

-- Numbers like these do not compress, and trying takes longer than writing them.
alter table mistie_store.track alter spans set storage external, alter profile set storage external;
alter table mistie_store.line alter geom set storage external;
