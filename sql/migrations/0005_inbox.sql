-- What the nightly job remembers.

alter table mistie_store.delivery
    add column withdrawn_at timestamptz,
    add column restored_at timestamptz;

-- The files lying in an inbox. While `stamp` (size, times and inode) holds, so does the hash.
create table mistie_store.inbox_file (
    path text primary key,
    inbox text not null,
    stamp text not null,
    sha256 text not null
);

-- Content that was dealt with under a file name. One with refusals is read again once the
-- options differ, or at once if they are null.
create table mistie_store.arrival (
    sha256 text not null,
    name text not null,
    options jsonb,
    arrived_at timestamptz not null default now(),
    primary key (sha256, name)
);

-- An archive has a row for each bad member, all with the archive's hash.
create table mistie_store.refusal (
    id integer generated always as identity primary key,
    sha256 text not null,
    name text not null,
    path text not null,
    line bigint,
    cause text not null,
    options jsonb not null,
    refused_at timestamptz not null default now(),
    -- False until a night has ended that told of it.
    told boolean not null,
    foreign key (sha256, name) references mistie_store.arrival
);

-- What the database held when each report was written.
create table mistie_store.report (
    path text primary key,
    state text not null
);
