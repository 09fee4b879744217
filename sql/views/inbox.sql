create or replace view mistie.refusal as
select
    refusal.id,
    refusal.path as file,
    refusal.line,
    refusal.cause,
    refusal.options,
    refusal.sha256,
    refusal.refused_at,
    exists (select from mistie_store.inbox_file where inbox_file.sha256 = refusal.sha256)
        and not exists (select from mistie_store.file where file.sha256 = refusal.sha256)
        as standing
from mistie_store.refusal;

comment on view mistie.refusal is 'Files that the nightly job refused, and why.';
comment on column mistie.refusal.id is 'Identifies the refusal.';
comment on column mistie.refusal.file is 'Path of the file, or of the member in its archive.';
comment on column mistie.refusal.line is 'Line at fault, counted from 1, or null for the whole file.';
comment on column mistie.refusal.cause is 'What is wrong, and what to do.';
comment on column mistie.refusal.options is 'Reading options in force, other than defaults.';
comment on column mistie.refusal.sha256 is 'SHA-256 of the file and its companions, or of the archive.';
comment on column mistie.refusal.refused_at is 'When it was last read, UTC.';
comment on column mistie.refusal.standing is 'Whether it still lies in the inbox, not loaded.';
