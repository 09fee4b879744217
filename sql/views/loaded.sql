create or replace view mistie.survey as
select
    -- The first delivery's id, so that it outlasts a replacement.
    (select min(id) from mistie_store.delivery as any_ where any_.name = delivery.name) as id,
    delivery.name,
    delivery.samples,
    delivery.start_time,
    delivery.end_time,
    delivery.readings,
    delivery.flagged,
    delivery.header,
    file.path as file,
    file.format,
    file.sha256,
    file.loaded_at,
    delivery.geom
from mistie_store.delivery
join mistie_store.file on file.id = delivery.file_id
where delivery.current;

create or replace view mistie.sample as
select
    sample.delivery_id * 4294967296 + sample.seq as id,
    delivery.name as survey,
    sample.seq,
    sample.time,
    sample.line,
    sample.gravity,
    sample.free_air,
    sample.bouguer,
    sample.total_field,
    sample.magnetic,
    sample.depth,
    sample.height,
    case
        when sample.flags & 1 > 0 then 'no_position'
        when sample.flags & 2 > 0 then 'unsorted_time'
        when sample.flags & 4 > 0 then 'repeated_time'
        when sample.flags & 8 > 0 then 'no_reading'
    end as flag,
    mistie_store.extra(delivery.number_names, sample.numbers, delivery.text_names, sample.texts)
        as extra,
    sample.geom
from mistie_store.sample
join mistie_store.delivery on delivery.id = sample.delivery_id
where delivery.current;
