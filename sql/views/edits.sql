create or replace view mistie.edit as
with entry as (
    select
        edit.id, edit.edit, edit.reason, 'database' as source, made_by, made_at, undone_by,
        undone_at, finding_id,
        case
            when undone_at is not null then 'undone'
            when edit.delivery_id is null or edit.delivery_id = latest.id then 'active'
            when portable and (not edit ? 'line' or exists (
                select from mistie_store.sample
                where sample.delivery_id = latest.id and line = edit ->> 'line'
            )) then 'active'
            else 'set aside'
        end as status
    from mistie_store.edit
    left join mistie_store.delivery as latest
        on latest.current and latest.kind = 'tracks' and latest.name = edit ->> 'survey'
    union all
    select
        -number::integer, item -> 'edit', item ->> 'reason', 'recipe', null, published_at, null,
        null, null, case item -> 'deliveries' when '[]' then 'set aside' else 'active' end
    from (
        select * from mistie_store.run where published_at is not null order by id desc limit 1
    ) as run, jsonb_array_elements(edits) with ordinality as items (item, number)
)
select
    id, given.*, reason, source, status, made_by, made_at, undone_at is not null as undone,
    undone_by, undone_at, finding_id as finding
from entry, jsonb_to_record(edit) as given (
    action text, survey text, channel text, line text, first_seq integer, last_seq integer,
    polygon text, amount float8, formula text
);
