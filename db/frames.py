"""Query results as pandas and GeoPandas frames."""

import geopandas as gpd
import pandas as pd
import shapely

from .connection import Database, Parameters

SHAPES = ("geometry", "geography")
NUMBERS = ("float4", "float8", "numeric")


def read_frame(db: Database, query: str, parameters: Parameters = None) -> pd.DataFrame:
    cursor = db.connection.execute(query, parameters, prepare=False)
    columns = cursor.description or []
    frame = pd.DataFrame(
        cursor.fetchall() if columns else [], columns=[column.name for column in columns]
    )
    oids = [column.type_code for column in columns]
    types = dict(db.rows("select oid, typname from pg_type where oid = any(%s::oid[])", [oids]))
    shapes = [column.name for column in columns if types.get(column.type_code) in SHAPES]
    for column in columns:
        if types.get(column.type_code) in NUMBERS:
            frame[column.name] = frame[column.name].astype(float)
    for name in shapes:
        geometry = shapely.from_wkb(frame[name].to_numpy(object, na_value=None))
        srid = int(shapely.get_srid(geometry).max(initial=-1))
        # With no geometry to ask, assume that of every mistie view.
        crs = 4326 if srid < 0 else srid or None
        frame[name] = gpd.GeoSeries(geometry, index=frame.index, crs=crs)
    return gpd.GeoDataFrame(frame, geometry=shapes[0]) if shapes else frame
