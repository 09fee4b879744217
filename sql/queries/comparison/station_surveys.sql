-- Each survey of stations, in the order of stations.sql, and the deliveries of that name.
select
    survey as name,
    count(*) as stations,
    array(
        select delivery.id from mistie.delivery
        where current and name = survey and kind in ('stations', 'readings')
    ) as inputs
from mistie.station
where survey not in (select survey from mistie.left_out where not kept)
group by survey
order by survey
