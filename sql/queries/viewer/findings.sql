-- The gravest findings, each simplified by a share of its own size.
select
    id, survey, channel, kind, detail, suggestion, first_seq, last_seq, status,
    fix is not null as has_fix, total,
    ST_AsBinary(ST_Simplify(geom, %(detail)s * ST_Length(ST_BoundingDiagonal(geom)), true)) as geom
from (select *, count(*) over () as total from mistie.finding order by rank limit %(most)s) as gravest
order by rank
