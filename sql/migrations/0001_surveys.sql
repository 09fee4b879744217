-- What was loaded. Rows here are only ever added; a delivery may stop being current.

create schema mistie;
create schema grid;

create table mistie_store.file (
    id integer generated always as identity primary key,
    path text not null,
    -- Of the file and its companions.
    sha256 text not null,
    bytes bigint not null,
    format text not null,
    options jsonb not null,
    loaded_at timestamptz not null default now()
);
create index on mistie_store.file (sha256);

-- One version of a survey or of a loaded grid, as one file gave it.
create table mistie_store.delivery (
    id integer generated always as identity primary key,
    file_id integer not null references mistie_store.file,
    name text not null,
    kind text not null default 'tracks' check (kind in ('tracks', 'stations', 'wells', 'grid')),
    current boolean not null default false,
    samples integer not null default 0,
    has_lines boolean not null default false,
    -- How many values each channel and numeric column has, and how many samples carry each flag.
    readings jsonb not null default '{}',
    flagged jsonb not null default '{}',
    -- The names of the elements of sample.numbers and sample.texts.
    number_names text[] not null default '{}',
    text_names text[] not null default '{}',
    header jsonb not null default '{}',
    start_time timestamptz,
    end_time timestamptz,
    geom geometry(MultiLineString, 4326)
);
-- A grid may share its name with a survey.
create unique index on mistie_store.delivery (name, (kind = 'grid')) where current;
create index on mistie_store.delivery (name);
create index on mistie_store.delivery using gist (geom);

-- No key and no foreign key: either would double the time of a load.
-- Autovacuum is off because PostGIS before 3.5.2 has no merge function for BRIN, so summarising
-- a range during a COPY into it can crash the server. See mistie_store.index_samples.
create table mistie_store.sample (
    delivery_id integer not null,
    seq integer not null,
    time timestamptz,
    gravity float8,
    free_air float8,
    bouguer float8,
    total_field float8,
    magnetic float8,
    depth float8,
    height float8,
    flags smallint not null,
    geom geometry(Point, 4326),
    line text,
    numbers float8[],
    texts text[]
) with (autovacuum_enabled = false);
create index sample_by_delivery on mistie_store.sample
    using brin (delivery_id, seq) with (pages_per_range = 32);
create index sample_by_place on mistie_store.sample using brin (geom) with (pages_per_range = 8);
alter table mistie_store.sample alter geom set statistics 20;

create table mistie_store.station (
    delivery_id integer not null,
    seq integer not null,
    time timestamptz,
    gravity float8,
    free_air float8,
    bouguer float8,
    total_field float8,
    magnetic float8,
    depth float8,
    height float8,
    sigma float8,
    flags smallint not null,
    geom geometry(Point, 4326),
    name text,
    numbers float8[],
    texts text[],
    primary key (delivery_id, seq)
);
create index on mistie_store.station using gist (geom);

create table mistie_store.well (
    delivery_id integer not null,
    seq integer not null,
    basement_depth float8,
    depth float8,
    height float8,
    flags smallint not null,
    geom geometry(Point, 4326),
    name text,
    numbers float8[],
    texts text[],
    primary key (delivery_id, seq)
);
create index on mistie_store.well using gist (geom);
