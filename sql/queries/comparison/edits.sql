-- Each edit that bears on the result or will, and whether the last run had it.
select
    action, survey, channel, line, station, first_seq, last_seq, polygon, amount, formula, kind,
    reason,
    case
        when undone then 'undone since the run'
        when status = 'set aside' then status
        when source <> 'recipe' and made_at > run.planned_at then 'made since the run'
        else 'in force'
    end as state
from mistie.edit,
    (select max(coalesce(planned_at, started_at)) as planned_at from mistie_store.shown_run) as run
where not undone or run.planned_at between made_at and undone_at
order by source, abs(id)
