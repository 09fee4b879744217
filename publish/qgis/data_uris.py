"""The strings by which QGIS finds a layer in the database."""

from psycopg.conninfo import conninfo_to_dict

from ...db.connection import Database
from ...db.server.embedded import SOCKET_PARENT
from ...db.server.loopback import ADDRESS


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


def vector_uri(server: str, schema: str, view: str, shape: str, where: str, past_180: bool) -> str:
    """With `past_180`, longitudes run from 0 to 360, as those of a grid across 180° do."""
    table = f'"{schema}"."{view}" (geom)'
    if past_180:
        shifted = f"st_shiftlongitude(geom)::geometry({shape}, 4326) as shifted"
        query = quoted(f'(select *, {shifted} from "{schema}".{view})', '"')
        table = f"{query} (shifted)"
    keys = f"key='id' srid=4326 type={shape} checkPrimaryKeyUnicity='0'"
    return f"{server} {keys} table={table} sql={where}"


def raster_uri(server: str, schema: str, name: str) -> str:
    table = quoted(name, '"')
    return f"{server} key='rid' table=\"{schema}\".{table} (rast) sql="
