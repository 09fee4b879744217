-- The path through some samples of a delivery, by at most about 2,000 of them, broken at 180°.
-- With `named`, only the samples of that line count.
create or replace function mistie_store.stretch_path(
    delivery integer, first integer, last integer, named text default null
) returns geometry language sql stable parallel safe as $$
    with step as (
        select seq, geom, abs(ST_X(geom) - lag(ST_X(geom)) over (order by seq)) > 180 as starts
        from mistie_store.sample
        where geom is not null and (named is null or line = named)
          and delivery_id * 4294967296 + seq = any(array(
            select delivery * 4294967296 + wanted
            from generate_series(first, last, 1 + abs(last - first) / 2000) as wanted
            union all
            select delivery * 4294967296 + last where last >= first
        ))
    ), part as (
        select ST_MakeLine(geom order by seq) as geom
        from (select *, count(*) filter (where starts) over (order by seq) as number from step) as _
        group by number
    )
    select coalesce(
        (select ST_Collect(geom) from part where ST_Length(geom) > 0),
        (select ST_Collect(geom) from step)
    )
$$;

create or replace view mistie.edit_place as
select
    edit.id, edit.action, edit.survey, edit.channel, edit.amount, edit.reason,
    ST_Multi(case
        when edit.polygon is not null then ST_CollectionExtract(ST_Intersection(
            mistie_store.edit_area(edit.polygon), ST_MakeEnvelope(-180, -90, 180, 90, 4326)
        ), 3)
        when delivery.id is null or edit.station is not null then (
            select ST_Collect(geom) from mistie.station
            where station.survey = edit.survey and (edit.station is null or name = edit.station)
              and coalesce(seq >= edit.first_seq, true) and coalesce(seq <= edit.last_seq, true)
        )
        when edit.line is not null then (
            select ST_CollectionHomogenize(ST_Collect(mistie_store.stretch_path(
                delivery.id, greatest(first_seq, edit.first_seq), least(last_seq, edit.last_seq),
                named
            )))
            from (
                select min(seq), max(seq), edit.line from mistie_store.sample
                where delivery_id = delivery.id and line = edit.line and delivery.has_lines
                having count(*) > 0
                union all
                select first_seq, last_seq, null from mistie.line
                where line.survey = edit.survey and number::text = edit.line and not exists (
                    select from mistie_store.sample
                    where delivery_id = delivery.id and sample.line = edit.line
                      and delivery.has_lines
                )
            ) as chosen (first_seq, last_seq, named)
        )
        when coalesce(edit.first_seq, edit.last_seq) is null then delivery.geom
        else mistie_store.stretch_path(
            delivery.id, coalesce(edit.first_seq, 1), least(edit.last_seq, delivery.samples)
        )
    end)::geometry(Geometry, 4326) as geom
from mistie.edit
left join mistie_store.surveys() as delivery on delivery.name = edit.survey
where edit.status = 'active' and edit.action <> 'dismiss';

call mistie_store.describe('edit_place', 'Where each active edit applies', $$
    id: id in mistie.edit
    action: exclude, scale, shift, lag or normal_gravity
    survey: Name of the survey; NULL for a polygon that applies to all
    channel: Name of the channel; NULL for all
    amount: Size of the edit [as in mistie.edit]
    reason: Why it was made
    geom: Its polygon, else its samples as lines, or its stations as points, EPSG:4326 [degrees]
$$);
