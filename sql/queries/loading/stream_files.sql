-- The raw logs in use, oldest delivery first, and last of all the one that is being loaded.
select delivery.id, name, stream, file.path, start_time, end_time, file.format,
    header ->> %(key)s::text as serial
from mistie_store.delivery
join mistie_store.file on file.id = delivery.file_id
where kind = 'stream' and (current or delivery.id = %(id)s)
order by delivery.id = %(id)s, accepted_at, delivery.id
