"""Query results as pandas and GeoPandas frames."""

from itertools import count

import geopandas as gpd
import pandas as pd
import shapely

from .connection import Database, Parameters

SHAPES = ("geometry", "geography")
NUMBERS = ("float4", "float8", "numeric")


def read_frame(db: Database, query: str, parameters: Parameters = None) -> pd.DataFrame:
    cursor = db.connection.execute(query, parameters, prepare=False)
    columns = cursor.description or []
    names = _distinct([column.name for column in columns])
    frame = pd.DataFrame(cursor.fetchall() if columns else [], columns=names)
    oids = [column.type_code for column in columns]
    types = dict(db.rows("select oid, typname from pg_type where oid = any(%s::oid[])", [oids]))
    shapes = []
    for name, oid in zip(names, oids, strict=True):
        if types.get(oid) in NUMBERS:
            frame[name] = frame[name].astype(float)
        elif types.get(oid) in SHAPES:
            geometry = shapely.from_wkb(frame[name].to_numpy(object, na_value=None))
            srid = int(shapely.get_srid(geometry).max(initial=-1))
            # With no geometry to ask, assume that of every mistie view.
            crs = 4326 if srid < 0 else srid or None
            frame[name] = gpd.GeoSeries(geometry, index=frame.index, crs=crs)
            shapes.append(name)
    return gpd.GeoDataFrame(frame, geometry=shapes[0]) if shapes else frame


def _distinct(names: list[str]) -> list[str]:
    """A join may repeat a name: the second `geom` becomes `geom_2`."""
    chosen: list[str] = []
    for name in names:
        spare = (f"{name}_{n}" for n in count(2))
        taken = {*names, *chosen}
        chosen.append(next(s for s in spare if s not in taken) if name in chosen else name)
    return chosen
