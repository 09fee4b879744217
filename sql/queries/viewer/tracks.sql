-- The lines in a box, cut at its edge and simplified.
select survey, ST_AsBinary(ST_ClipByBox2D(ST_Simplify(geom, %(tolerance)s, true), box)) as geom
from mistie.line, ST_MakeEnvelope(%(west)s, %(south)s, %(east)s, %(north)s, 4326) as box
where geom && box
