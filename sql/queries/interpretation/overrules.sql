-- The depths that a user has set by hand for one spectral_depth entry.
select ST_X(place::geometry) as lon, ST_Y(place::geometry) as lat, depth_m, sigma_m
from mistie_store.shown_overrule where entry = %(entry)s order by id
