-- What a run derives. Each stage writes rows that no view shows, and the run then sets
-- `published` on all of them in one transaction. A fingerprint is a hash of everything that a
-- result depends on, so equal fingerprints mean that the work need not be done again.

create table mistie_store.run (
    id integer generated always as identity primary key,
    started_at timestamptz not null default now(),
    published_at timestamptz,
    version text not null,
    recipe text not null
);

-- A delivery, cleaned and split under one set of settings.
create table mistie_store.track (
    id integer generated always as identity primary key,
    delivery_id integer not null references mistie_store.delivery,
    run_id integer not null references mistie_store.run,
    fingerprint text not null unique,
    published boolean not null default false,
    platform text not null,
    timed boolean not null,
    -- The settings in force, with defaults resolved, and what was measured along the way.
    settings jsonb not null,
    channels jsonb not null,
    -- The arrays of pipeline.tracks.spans.Spans, as one .npy record array.
    spans bytea not null,
    -- Likewise pipeline.tracks.profile.Profile.
    profile bytea not null,
    -- The crossovers of two tracks are found once, by the one with the higher id.
    crossed_with integer[] not null default '{}'
);

create table mistie_store.line (
    id integer generated always as identity primary key,
    track_id integer not null references mistie_store.track on delete cascade,
    number integer not null,
    name text,
    first_seq integer not null,
    last_seq integer not null,
    length_km float8 not null,
    geom geometry(MultiLineString, 4326) not null,
    unique (track_id, number)
);
create index on mistie_store.line using gist (geom);

-- A few dozen segments of a track. M is the position along the track, counted in vertices, and
-- is fractional where a vertex was added at 180° or near a pole. seqs[1] is the sample at
-- vertex `first_vertex`. A piece in a turn has no line. Pieces of one `stretch` all head one way
-- in longitude or in latitude.
create table mistie_store.piece (
    track_id integer not null,
    stretch integer not null,
    first_vertex integer not null,
    line_number integer,
    seqs integer[] not null,
    geom geometry(LineStringM, 4326) not null
);
alter table mistie_store.piece alter geom set storage plain, alter seqs set storage plain;
create index on mistie_store.piece (track_id);
create index on mistie_store.piece using gist (geom);

-- One channel of the samples whose seq / 128 is `number`, at element seq % 128 + 1.
-- Between two readings with no gap, `value` is interpolated; elsewhere it is NaN.
create table mistie_store.block (
    track_id integer not null,
    number integer not null,
    channel text not null,
    value float8[] not null,
    -- Change per km in the direction of travel.
    slope float4[] not null,
    -- One byte a sample: see pipeline.tracks.flags.
    flags bytea not null,
    -- The first seq of each span that reaches into this block.
    spans integer[] not null,
    primary key (track_id, channel, number)
);
alter table mistie_store.block
    alter value set storage plain, alter slope set storage plain,
    alter flags set storage plain, alter spans set storage plain;

-- Side a is the survey whose name sorts first, or the earlier pass of one survey. Each side lies
-- `fraction` of the way from sample `seq` to sample `next`.
create table mistie_store.crossover (
    id bigint generated always as identity primary key,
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
    value_a float8 not null,
    value_b float8 not null,
    slope_a float4 not null,
    slope_b float4 not null,
    azimuth_a float4 not null,
    azimuth_b float4 not null,
    channel text not null,
    reason text,
    geom geometry(Point, 4326) not null
);
create index on mistie_store.crossover (track_a);
create index on mistie_store.crossover (track_b);
create index on mistie_store.crossover using gist (geom);

-- Gives each levelled channel a lasting number, from which mistie.levelled makes its ids.
create table mistie_store.channel (
    number smallint generated always as identity primary key,
    name text not null unique
);

-- One levelling of one channel.
create table mistie_store.adjustment (
    id integer generated always as identity primary key,
    run_id integer not null references mistie_store.run,
    fingerprint text not null unique,
    published boolean not null default false,
    channel text not null,
    number smallint not null references mistie_store.channel,
    unit text not null,
    settings jsonb not null
);
create unique index on mistie_store.adjustment (channel) where published;

create table mistie_store.adjusted_track (
    adjustment_id integer not null references mistie_store.adjustment on delete cascade,
    track_id integer not null references mistie_store.track,
    -- Surveys joined by used crossovers share a group, and so a datum.
    group_number integer not null,
    datum text not null,
    mean_correction float8 not null,
    noise float8,
    position_km float8,
    wander float8,
    wander_hours float8,
    primary key (adjustment_id, track_id)
);

-- Along a span, the correction and its sigma are linear in seq.
create table mistie_store.correction (
    adjustment_id integer not null,
    track_id integer not null,
    first_seq integer not null,
    sigma float4,
    sigma_step float4,
    correction float8 not null,
    correction_step float8 not null,
    primary key (adjustment_id, track_id, first_seq)
);

create table mistie_store.residual (
    crossover_id bigint not null,
    adjustment_id integer not null,
    weight float4 not null,
    residual float8 not null,
    held_out_residual float8,
    reason text,
    primary key (adjustment_id, crossover_id)
);

-- The raster itself is the table grid.<name>. A grid comes from a file or from a run.
create table mistie_store.grid (
    id integer generated always as identity primary key,
    name text not null unique,
    unit text not null,
    method text not null,
    settings jsonb not null,
    fingerprint text not null,
    file_id integer references mistie_store.file,
    run_id integer references mistie_store.run,
    check ((file_id is null) <> (run_id is null))
);
