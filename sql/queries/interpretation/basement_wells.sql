-- Every well that reached basement at a known depth, whether or not that can be used.
select coalesce(name, survey || ' ' || seq) as name, ST_X(geom) as lon, ST_Y(geom) as lat,
    basement_below_sea_level, basement_below_ground
from mistie.well
where basement_depth is not null and reached_basement
order by survey collate "C", seq
