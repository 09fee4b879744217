"""The strings by which QGIS finds a layer in the database."""

from psycopg.conninfo import conninfo_to_dict

from ...db.connection import Database
from ...db.server.embedded import SOCKET_PARENT
from ...db.server.loopback import ADDRESS

# By dimension.
MULTIPLE = ("MultiPoint", "MultiLineString", "MultiPolygon")


def quoted(text: str, quote: str = "'") -> str:
    """In a data source, a backslash escapes, even between double quotes."""
    return quote + text.replace("\\", "\\\\").replace(quote, f"\\{quote}") + quote


def connection(db: Database) -> str:
    """Where the database is and who asks. Never the password, nor an option of the session."""
    info, given = db.connection.info, conninfo_to_dict(db.url)
    host = info.host
    embedded = host.startswith(f"{SOCKET_PARENT}/mistie-")
    if embedded and db.value("show listen_addresses") == ADDRESS:
        host = ADDRESS
    keys = {"dbname": info.dbname, "host": host, "port": str(info.port), "user": info.user}
    if "service" in given:
        keys["service"] = str(given["service"])
    tls = f" sslmode={given['sslmode']}" if "sslmode" in given else ""
    return " ".join(f"{key}={quoted(value)}" for key, value in keys.items()) + tls


def vector_uri(
    server: str, schema: str, view: str, shape: str, where: str, mixed: bool, past_180: bool
) -> str:
    """From a view of `mixed` shapes, only those of the dimension of `shape` are taken.

    With `past_180`, longitudes run from 0 to 360, as those of a grid across 180° do.
    """
    table = f'"{schema}"."{view}" (geom)'
    if mixed or past_180:
        moved = "st_shiftlongitude(geom)"
        if shape in MULTIPLE:
            # Unlike a shift, this parts a shape that crosses Greenwich.
            moved = "st_wrapx(geom, 0, 360)" if past_180 else "geom"
            moved = f"st_multi(st_collectionextract({moved}, {MULTIPLE.index(shape) + 1}))"
        rows = f'select *, {moved}::geometry({shape}, 4326) as shape from "{schema}".{view}'
        table = quoted(f"({rows}{of_shape(shape) if mixed else ''})", '"') + " (shape)"
    keys = f"key='id' srid=4326 type={shape} checkPrimaryKeyUnicity='0'"
    return f"{server} {keys} table={table} sql={where}"


def of_shape(shape: str) -> str:
    return f" where st_dimension(geom) = {MULTIPLE.index(shape)}"


def raster_uri(server: str, schema: str, name: str) -> str:
    table = quoted(name, '"')
    return f"{server} key='rid' table=\"{schema}\".{table} (rast) sql="
