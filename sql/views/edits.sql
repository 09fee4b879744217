create or replace view mistie.edit as
with entry as (
    select
        edit.id, edit.edit, edit.reason, 'database' as source, made_by, made_at, undone_by,
        undone_at, finding_id,
        case
            when undone_at is not null then 'undone'
            when edit.delivery_id is null or edit.delivery_id = mistie_store.numbering(latest.id)
                then 'active'
            when edit ? 'station' and not exists (
                select from mistie_store.station
                where station.delivery_id = latest.id and station.name = edit ->> 'station'
            ) then 'set aside'
            when portable and (not edit ? 'line' or exists (
                select from mistie_store.sample
                where sample.delivery_id = latest.id and line = edit ->> 'line'
            )) then 'active'
            else 'set aside'
        end as status
    from mistie_store.shown_edit as edit
    left join mistie_store.editable() as latest on latest.name = edit ->> 'survey'
    union all
    select
        -number::integer, item -> 'edit', item ->> 'reason', 'recipe', null, published_at, null,
        null, null, case item -> 'deliveries' when '[]' then 'set aside' else 'active' end
    from (
        select * from mistie_store.shown_run order by id desc limit 1
    ) as run, jsonb_array_elements(edits) with ordinality as items (item, number)
)
select
    id, given.*, reason, source, status, made_by, made_at, undone_at is not null as undone,
    undone_by, undone_at, finding_id as finding, edit ->> 'kind' as kind,
    edit ->> 'station' as station
from entry, jsonb_to_record(edit) as given (
    action text, survey text, channel text, line text, first_seq integer, last_seq integer,
    polygon text, amount float8, formula text
);

call mistie_store.describe('edit', 'Each edit in the database or in the recipe of the last run', $$
    id: Key of the edit; negative for one in the recipe
    action: exclude, scale, shift, lag, normal_gravity or dismiss
    survey: Name of the survey; NULL for a polygon that applies to all
    channel: Name of the channel; NULL for all
    line: Name or number of the line that it selects
    first_seq: First sample that it selects
    last_seq: Last sample that it selects
    polygon: The area that it selects, as WKT in longitude and latitude [degrees]
    amount: Size of the edit [a factor for scale, the unit of the channel for shift, s for lag, mGal for normal_gravity]
    formula: For normal_gravity, the formula that the readings were reduced with
    reason: Why it was made
    source: database or recipe
    status: active, undone or set aside
    made_by: The role that made it
    made_at: When it was made, or when the recipe was run [UTC]
    undone: Whether it was undone
    undone_by: The role that undid it
    undone_at: When it was undone [UTC]
    finding: id of the finding that it carries out or dismisses
    kind: For dismiss, the kind of finding; NULL for all
    station: Name of the station that it selects
$$);
