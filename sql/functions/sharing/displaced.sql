-- Keeps what the session's compilation shows, in place of the copy kept last time, and returns the
-- name. The caller holds the lock of a run.
create or replace function mistie_store.keep_displaced() returns text
language plpgsql security definer as $$
declare
    here text := mistie_store.here();
    old text;
    wanted text := case here when 'mistie' then 'previous' else here || '_previous' end;
    tries integer := 1;
begin
    for old in
        select name from mistie_store.compilation as kept
        where displaced_from = here and displaced_run = (
            select max(id) from mistie_store.run
            where compilation = kept.name and published_at is not null
        )
    loop
        begin
            perform mistie_store.drop_compilation(old);
        exception when dependent_objects_still_exist or lock_not_available then
            -- Someone is using it, which must not stop the run.
            null;
        end;
    end loop;
    loop
        begin
            perform mistie_store.check_new_compilation(wanted);
            exit;
        exception when raise_exception then
            tries := tries + 1;
            wanted := 'previous_' || tries;
        end;
    end loop;
    perform mistie_store.copy_compilation(wanted, frozen => false);
    update mistie_store.compilation set displaced_from = here, displaced_run = (
        select max(id) from mistie_store.run where compilation = wanted
    )
    where name = wanted;
    return wanted;
end
$$;
