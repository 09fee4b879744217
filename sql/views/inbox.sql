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

create or replace view mistie.left_out as
select number::integer as id, survey, reason, cause, kept is not null as kept
from (select * from mistie_store.shown_run order by id desc limit 1) as run,
    rows from (jsonb_to_recordset(left_out) as (survey text, reason text, cause text, kept integer))
        with ordinality as own (survey, reason, cause, kept, number);

call mistie_store.describe('left_out', 'Each loaded survey that the last run left out', $$
    id: Number of the row
    survey: Name of the survey of tracks, stations or readings
    reason: failed; or name, year, no_year or region if the recipe does not choose it
    cause: Why it failed
    kept: Whether what was published of it before it failed is still in the result
$$);
