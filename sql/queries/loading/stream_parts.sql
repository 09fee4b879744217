-- The files of a stream that are in use, or those last withdrawn together whose names are free.
select part.id, part.name, part.kind, file.path, part.current
from mistie_store.delivery as part
join mistie_store.file on file.id = part.file_id
where stream = %(name)s and case when %(current)s then current else
    withdrawn_at = (select max(withdrawn_at) from mistie_store.delivery where stream = %(name)s)
    and name not in (select name from mistie_store.delivery where current and kind <> 'grid')
end
order by start_time, part.id
