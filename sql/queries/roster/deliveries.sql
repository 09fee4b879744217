-- Every current delivery, with the year by which a recipe chooses it.
select delivery.id, name, kind, readings, loaded_at, start_time, details.year
from mistie_store.delivery
join mistie_store.file on file.id = delivery.file_id
cross join lateral mistie_store.details(name, header, start_time) as details
where current
order by delivery.id
