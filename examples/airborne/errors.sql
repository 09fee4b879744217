-- The error of each result against the simulated truth, in mGal.
with errors(result, rast) as (
    select 'ground', rast from grid.ground_error
    union all select 'airborne', rast from grid.airborne_error
    union all select 'staged', rast from grid.staged_error
    union all select 'joint', rast from grid.joint_error
)
select result, round(sqrt(avg(value ^ 2))::numeric, 3) as rms, round(avg(value)::numeric, 3) as mean
from errors, unnest(ST_DumpValues(rast, 1)) as value
group by result order by rms
