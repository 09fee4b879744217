"""From any way of naming a database to a psycopg connection that is set up for mistie."""

import re
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, urlencode

import psycopg
from psycopg.adapt import Dumper
from psycopg.conninfo import conninfo_to_dict
from psycopg.sql import SQL, Literal
from psycopg.types import TypeInfo

from ..core.errors import MistieError, UsageError

if TYPE_CHECKING:
    from sqlalchemy import Engine

# JIT compilation costs more than it saves on PostGIS calls, whose declared costs are high.
SESSION = "set timezone = 'UTC'; set jit = off; set work_mem = '64MB'; set datestyle = 'ISO'"
# A machine that is cut off closes nothing. By default its session would keep its locks for two
# hours. Both ends probe a silent line instead, and give up after `SILENCE_S`.
SILENCE_S, PROBES = 30, 5
SERVER_PROBES = (
    "; set tcp_keepalives_idle = {keepalives_idle}; set tcp_keepalives_count = {keepalives_count}"
    "; set tcp_keepalives_interval = {keepalives_interval}"
)
SERVER_TIMEOUT = "; set tcp_user_timeout = {tcp_user_timeout}"
GEOMETRY_TYPE = "select oid, typarray from pg_type where oid = to_regtype('geometry')"
WITH_DRIVER = re.compile(r"postgresql\+\w+://")

_is_worker = False


def work_for_cluster() -> None:
    """From now on, this process's sessions also end if what they send is not taken in time.

    No probe is sent while data are on their way. Others do without this limit, since it would
    also end a reader who only pauses, as in `mistie sql | less`.
    """
    global _is_worker
    _is_worker = True


def is_lost(error: BaseException | None) -> bool:
    """Whether it comes of a connection that broke, or could not be made."""
    while error and not isinstance(error, psycopg.OperationalError):
        error = error.__cause__ or error.__context__
    return isinstance(error, psycopg.Error) and (error.sqlstate or "08").startswith(("08", "57P"))


def libpq_url(given: object) -> str:
    """What libpq, and so a worker, can open: from text, or SQLAlchemy's URL or Engine."""
    if isinstance(given, str):
        return _from_alchemy(given) if WITH_DRIVER.match(given) else given
    from sqlalchemy import URL, Engine

    if not isinstance(given, URL | Engine):
        raise UsageError(
            "Name the database by a URL such as 'postgresql://user@host/name', or by a "
            f"SQLAlchemy Engine, not by {type(given).__name__}."
        )
    url = given.url if isinstance(given, Engine) else given
    if url.get_backend_name() != "postgresql":
        raise UsageError(f"mistie needs PostgreSQL, not {url.get_backend_name()}.")
    if isinstance(given, Engine):
        if given.driver == "psycopg" and not given.dialect.is_async:
            return _reached_by(given)
        if not url.database:
            raise UsageError("This engine's URL names no database. Give a URL that does.")
    return _from_alchemy(url.render_as_string(hide_password=False))


def open_session(url: str) -> psycopg.Connection[Any]:
    """A connection in autocommit mode. No error shows the password."""
    try:
        given = conninfo_to_dict(url)
    except psycopg.Error:
        # libpq's own message quotes the URL, password and all.
        raise MistieError(
            "The database URL is malformed. It should look like "
            "postgresql://user@host:5432/name, with any special character percent-encoded."
        ) from None
    limits: dict[str, Any] = {key: given.get(key, usual) for key, usual in _limits().items()}
    try:
        connection = psycopg.connect(
            url,
            autocommit=True,
            client_encoding="utf8",
            fallback_application_name="mistie",
            **limits,
        )
    except psycopg.OperationalError as error:
        raise _unreachable(url, error) from None
    numbers = {key: Literal(str(value)) for key, value in limits.items()}
    connection.execute(SQL(SESSION + SERVER_PROBES + SERVER_TIMEOUT * _is_worker).format(**numbers))
    accept_shapes(connection)
    return connection


def accept_shapes(connection: psycopg.Connection[Any]) -> None:
    """Lets Shapely geometries be parameters, if the database has PostGIS yet."""
    for oid, array_oid in connection.execute(GEOMETRY_TYPE).fetchall():
        TypeInfo("geometry", oid, array_oid, delimiter=":").register(connection)
        dumper = type("ShapeDumper", (_ShapeDumper,), {"oid": oid})
        # By name, so that Shapely is imported only by those who use it.
        connection.adapters.register_dumper("shapely.geometry.base.BaseGeometry", dumper)


class _ShapeDumper(Dumper):
    def dump(self, obj: Any) -> bytes:
        import shapely

        located = obj if shapely.get_srid(obj) else shapely.set_srid(obj, 4326)
        return str(shapely.to_wkb(located, hex=True, include_srid=True)).encode()


def _limits() -> dict[str, int]:
    """By libpq's names, under which a URL may give others."""
    pause = SILENCE_S // (PROBES + 1)
    probes = {"keepalives_idle": pause, "keepalives_interval": pause, "keepalives_count": PROBES}
    waits = {"tcp_user_timeout": 1000 * SILENCE_S, "connect_timeout": SILENCE_S}
    return probes | waits if _is_worker else probes


def _from_alchemy(url: str) -> str:
    """SQLAlchemy writes a space as itself in a password, and as + after the question mark."""
    place, mark, options = url.partition("://")[2].partition("?")
    return f"postgresql://{place}{mark}{options.replace('+', ' ')}".replace(" ", "%20")


def _reached_by(engine: "Engine") -> str:
    """Asks a live connection, since `connect_args` or `creator` may overrule the engine's URL."""
    from sqlalchemy.exc import DBAPIError

    try:
        with engine.connect() as connection:
            driver: Any = connection.connection.driver_connection
            keys, password = driver.info.get_parameters(), driver.info.password
    except DBAPIError as error:
        raise _unreachable(_from_alchemy(str(engine.url)), error.orig) from None
    if password:
        keys["password"] = password
    return f"postgresql://?{urlencode(keys, quote_via=quote)}"


def _unreachable(url: str, error: BaseException | None) -> MistieError:
    cause = " ".join(str(error).split())
    # In these two cases libpq takes part of the password for the host, and would print it.
    if re.match(r"\w+://[^/?]*@[^/?]*@", url):
        cause = "the URL has more than one @. Write an @ in the password as %40."
    elif re.match(r"\w+://[^/?@]*:[^?@]*/[^?@]*@", url):
        cause = "the URL has a / before its @. Write a / in the password as %2F."
    return MistieError(f"Cannot reach the database: {cause}")
