-- Every survey of tracks, with what an export must know of its file and its columns.
select
    survey.id, survey.name, survey.samples, survey.header,
    survey.ship, survey.institution, survey.year, survey.licence,
    coalesce((track.settings ->> 'repeats')::integer, 0) as repeats,
    coalesce(track.settings -> 'quality' <> '{}', false) as coded,
    coalesce(file.format, '') as format,
    coalesce(delivery.readings, '{}') as readings,
    coalesce(delivery.number_names, '{}') as number_names,
    coalesce(delivery.text_names, '{}') as text_names,
    cruise.settings as steps,
    reduction.settings as reduction
from mistie.survey
left join mistie.track on track.survey = survey.name
left join mistie_store.surveys() as delivery on delivery.name = survey.name
left join mistie_store.file on file.id = delivery.file_id
left join mistie_store.cruise on cruise.delivery_id = delivery.id
left join mistie_store.reduction on reduction.name = 'reduced.' || survey.name
    and mistie_store.here() = any(reduction.shown_in)
order by survey.name collate "C"
