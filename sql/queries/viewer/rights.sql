-- A loader may call the functions that make edits, and a reader may not.
select
    session_user::text as role,
    exists (select from mistie_store.edition) as edition,
    current_setting('transaction_read_only') = 'off' and exists (
        select from pg_proc
        where pronamespace = 'mistie'::regnamespace and proname = 'add_edit'
          and has_function_privilege(oid, 'execute')
    ) as may_edit
