-- The stations, a row a survey and an array a column. Unknown is NaN. Names are only to be matched.
select
    array_agg(id::bigint) as id,
    array_agg(coalesce(hashtextextended(name, 0), %(unknown)s)) as name,
    array_agg(coalesce(ST_X(geom), 'NaN')) as lon,
    array_agg(coalesce(ST_Y(geom), 'NaN')) as lat,
    array_agg(
        coalesce(flag not in ('no_position', 'repeated_record', 'no_reading'), false)::integer
    ) as kept_out,
    array_agg(coalesce(gravity, 'NaN')) as gravity,
    array_agg(coalesce(free_air, 'NaN')) as free_air,
    array_agg(coalesce(bouguer, 'NaN')) as bouguer,
    array_agg(coalesce(complete_bouguer, 'NaN')) as complete_bouguer,
    array_agg(coalesce(isostatic, 'NaN')) as isostatic,
    array_agg(coalesce(magnetic, 'NaN')) as magnetic
from (select * from mistie.station order by survey, id) as station
where survey not in (select survey from mistie.left_out where not kept)
group by survey
order by survey
