"""Grids as tiled PostGIS rasters, laid out as QGIS and GDAL expect.

A grid is the table `grid.<name>`, and its overviews are `grid.o_<factor>_<name>`. Another
compilation keeps its own in another schema. The first tile's `layout` column holds the frame
exactly: nodes worked out from a tile's corner would differ in the last bit.
Every function works inside the caller's transaction, if there is one.
"""

import hashlib
import json
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from psycopg import Connection, RawCursor, Rollback, errors
from psycopg.sql import SQL, Identifier

from ... import sql
from ...core.arrays import Floats
from ...core.errors import MistieError, suggestion
from ...core.grid import Frame, Grid, Windowed
from ..grid_names import FACTORS, RESERVED, check_grid_name
from ..locks import patiently
from .memory import check_fits
from .srid import srid_of
from .tiles import NODATA, TILE, Layout, choose_nodata, clashes, decode, encode, pixel_of, pyramid

SCHEMA = """
select coalesce(
    (select schema from mistie_store.shown_grid where name = $1),
    mistie_store.grid_schema(mistie_store.here())
)
"""

# From these, `raster_columns` and `raster_overviews` describe a grid without reading it.
# AddRasterConstraints makes the same ones, but reads the table twice for each, rounds the cell size
# to ten decimals, and can report an edge tile's size as the block size.
# Changing these needs an exclusive lock, but they cannot be left out: with no extent, QGIS 3.22
# takes the coarsest overview for the grid itself.
CONSTRAINTS = {
    "enforce_srid_rast": SQL("st_srid(rast) = {srid}"),
    "enforce_scalex_rast": SQL("st_scalex(rast) = {dx}::float8"),
    "enforce_scaley_rast": SQL("st_scaley(rast) = {dy}::float8"),
    "enforce_width_rast": SQL("st_width(rast) in ({widths})"),
    "enforce_height_rast": SQL("st_height(rast) in ({heights})"),
    "enforce_same_alignment_rast": SQL("st_samealignment(rast, {first_tile}::raster)"),
    "enforce_max_extent_rast": SQL("st_envelope(rast) @ {extent}::geometry"),
    "enforce_num_bands_rast": SQL("st_numbands(rast) = 1"),
    "enforce_pixel_types_rast": SQL("_raster_constraint_pixel_types(rast) = {pixel}"),
    "enforce_nodata_values_rast": SQL("_raster_constraint_nodata_values(rast) = {nodata}"),
    "enforce_out_db_rast": SQL("_raster_constraint_out_db(rast) = '{{f}}'"),
    "enforce_overview_rast": SQL("_overview_constraint(rast, {factor}, {schema}, {name}, 'rast')"),
}
# With $1 placeholders, a % in the table's name is only a character.
DIGESTS = SQL("select rid, sha256(st_asbinary(rast)) from {} where rid between $1 and $2")
PUT = SQL(
    "insert into {} (rid, rast, layout) values ($1, st_rastfromwkb($2), $3)"
    " on conflict (rid) do update set rast = excluded.rast, layout = excluded.layout"
)
OTHER_SNAPSHOTS = """
select from pg_stat_activity
where datname = current_database() and pid <> pg_backend_pid()
  and usesysid is not null and backend_xmin is not null
"""


def write_raster(conn: Connection[Any], name: str, grid: Windowed) -> None:
    """Store `grid` as `grid.<name>`, in float32 unless its values are float64, a strip at a time.

    Rewriting replaces the rows of the tiles that differ, so views on the table and other sessions'
    snapshots survive. Readers wait for the commit only if the frame, pixel type or nodata value
    changed.
    """
    check_grid_name(name)
    frame = _checked_frame(name, grid.frame)
    pixel = pixel_of(grid.window(slice(1), slice(1)).values)

    def write() -> None:
        existing = _existing_factors(conn, name)
        before = _stored_layout(conn, name) if 1 in existing else None
        # A grid that shrinks keeps its overviews, because someone may be reading them.
        largest = max([*factors_for(frame), *existing])
        nodata = before.nodata if before else NODATA[0]
        layout = Layout(frame, srid_of(conn, frame.crs), pixel, nodata)
        with conn.transaction():
            if _write_levels(conn, name, grid, largest, layout, before):
                return
            raise Rollback
        levels = pyramid(grid, largest, f"Checking {name}")
        layout = replace(layout, nodata=choose_nodata(values for _, _, values in levels))
        _write_levels(conn, name, grid, largest, layout, before)

    _change(conn, name, write)


def factors_for(frame: Frame) -> list[int]:
    """Those of the overviews that it needs, starting with its own 1."""
    return [1, *(f for f in FACTORS if max(frame.nx, frame.ny) > TILE * f // 2)]


def _write_levels(
    conn: Connection[Any],
    name: str,
    grid: Windowed,
    largest: int,
    layout: Layout,
    before: Layout | None,
) -> bool:
    """False, and unfinished, if a value would be taken for a hole."""
    existing, frame = _existing_factors(conn, name), layout.frame
    tables = {f: _table(conn, name, f) for f in (1, *FACTORS) if f <= largest}
    shapes = {f: (-(-frame.ny // f), -(-frame.nx // f)) for f in tables}
    afresh = [factor for factor in tables if factor not in existing or layout != before]
    for factor, table in tables.items():
        if factor not in existing:
            _create(conn, name, factor)
        elif factor in afresh:
            _drop_constraints(conn, name, factor)
        kept = 0 if factor in afresh else math.prod(-(-side // TILE) for side in shapes[factor])
        conn.execute(SQL("delete from {} where rid not between 1 and {}").format(table, kept))
    for factor, row, values in pyramid(grid, largest, f"Writing {name}"):
        if np.isinf(values).any():
            strips = (grid.window(rows).values for rows in frame.strips(f"Checking {name}"))
            infinite = sum(np.count_nonzero(np.isinf(strip)) for strip in strips)
            raise MistieError(f"The grid {name!r} is infinite in {infinite:,} of its cells.")
        if clashes(values, layout.nodata):
            return False
        _put_tiles(conn, tables[factor], values, layout, factor, row)
    for factor in afresh:
        _add_constraints(conn, name, factor, shapes[factor], layout)
    return True


def read_raster(conn: Connection[Any], name: str, unit: str = "") -> Grid:
    """The grid exactly as it was written."""
    check_grid_name(name)
    if 1 not in _existing_factors(conn, name):
        known = [table for table in _tables(conn, name) if not RESERVED.match(table)]
        raise MistieError(f"There is no grid {name!r}. {suggestion(name, known)}")
    if stored := _stored_layout(conn, name):
        # The reply, the tiles and the values are all held for a moment.
        check_fits(stored.frame, f"The grid {name!r}", 4 * np.dtype(stored.pixel).itemsize)
    # One statement, so the layout and the tiles come from one snapshot.
    query = SQL("select layout, st_asbinary(rast) from {} order by rid").format(_table(conn, name))
    with _own_table(conn, name):
        rows = RawCursor(conn).execute(query, binary=True).fetchall()
    try:
        if not rows or rows[0][0] is None:
            raise ValueError("its first tile is missing")
        layout = _parse_layout(rows[0][0])
        return Grid(decode((row[1] for row in rows), layout), layout.frame, unit)
    except ValueError as error:
        raise MistieError(
            f"The grid {name!r} was changed outside mistie: {error}. Load or make it again."
        ) from error


def read_frame(conn: Connection[Any], name: str) -> Frame:
    """Without reading the values, unless to say what is wrong with them."""
    layout = _stored_layout(conn, name)
    return layout.frame if layout else read_raster(conn, name).frame


def read_levels(conn: Connection[Any], name: str) -> tuple[Layout, list[int]]:
    """How a grid is stored, and the factors of its overviews, starting with its own 1."""
    factors = _existing_factors(conn, name)
    if 1 not in factors or (layout := _stored_layout(conn, name)) is None:
        raise MistieError(f"The grid {name!r} is gone, or was changed outside mistie.")
    return layout, factors


def read_tiles(conn: Connection[Any], name: str, factor: int, numbers: list[int]) -> list[bytes]:
    """Of the grid or one overview. Tiles are numbered from 1, in reading order."""
    query = SQL("select st_asbinary(rast) from {} where rid = any($1::integer[])")
    cursor = RawCursor(conn).execute(
        query.format(_table(conn, name, factor)), [numbers], binary=True
    )
    return [row[0] for row in cursor]


def drop_raster(conn: Connection[Any], name: str) -> None:
    """Drop the grid and its overviews, if they exist and no view depends on them."""
    check_grid_name(name)

    def drop() -> None:
        for table in _unused_tables(conn, name):
            conn.execute(SQL("drop table {}").format(table))

    _change(conn, name, drop)


def retire_raster(conn: Connection[Any], name: str) -> None:
    """Empty the grid's tables, which older snapshots still see whole. See `drop_retired`."""

    def empty() -> None:
        for table in _unused_tables(conn, name):
            conn.execute(SQL("delete from {}").format(table))

    _change(conn, name, empty)


def drop_retired(conn: Connection[Any], name: str) -> None:
    """Drop an emptied grid, unless a snapshot may still need it or that would mean waiting."""
    with (
        suppress(errors.LockNotAvailable, errors.InsufficientPrivilege, MistieError),
        conn.transaction(),
    ):
        tables = _unused_tables(conn, name)
        if not tables or conn.execute(OTHER_SNAPSHOTS).rowcount:
            return
        conn.execute(SQL("lock table {} nowait").format(SQL(", ").join(tables)))
        if not conn.execute(SQL("select from {} limit 1").format(tables[0])).rowcount:
            conn.execute(SQL("drop table {}").format(SQL(", ").join(tables)))


def _unused_tables(conn: Connection[Any], name: str) -> list[Identifier]:
    """The grid's tables. Raises MistieError if they are not mistie's or a view needs them."""
    factors = _existing_factors(conn, name)
    if 1 in factors:
        _stored_layout(conn, name)
    tables = [_table(conn, name, factor) for factor in factors]
    for table in tables:
        if (
            row := RawCursor(conn)
            .execute(sql.query("rasters/dependents"), [table.as_string(conn)])
            .fetchone()
        ):
            user = row[0].removeprefix("rule _RETURN on ")
            raise MistieError(
                f"The grid {name!r} was kept, because {user} depends on it. Drop that first."
            )
    return tables


def _checked_frame(name: str, given: Frame) -> Frame:
    """In plain Python numbers."""
    x0, y0, dx, dy = map(float, (given.x0, given.y0, given.dx, given.dy))
    if not all(map(math.isfinite, (x0, y0, dx, dy))) or min(dx, dy, given.nx, given.ny) <= 0:
        raise MistieError(
            f"The grid {name!r} needs cells, a finite origin and positive steps, but has {given}."
        )
    return Frame(x0, y0, dx, dy, int(given.nx), int(given.ny), given.crs)


def _change(conn: Connection[Any], name: str, work: Callable[[], None]) -> None:
    """All or nothing, and one writer of a grid at a time."""

    def alone() -> None:
        conn.execute("select pg_advisory_xact_lock(hashtext('mistie.grid'), hashtext(%s))", [name])
        work()

    patiently(conn, f"change the grid {name!r}", alone)


@contextmanager
def _own_table(conn: Connection[Any], name: str) -> Iterator[None]:
    schema = _schema(conn, name)
    try:
        yield
    except errors.UndefinedColumn as error:
        raise MistieError(
            f"The table {schema}.{name} was not made by mistie. Rename it, or use another name."
        ) from error


def _schema(conn: Connection[Any], name: str) -> str:
    return str(RawCursor(conn).execute(SCHEMA, [name]).fetchall()[0][0])


def _table_name(name: str, factor: int) -> str:
    return name if factor == 1 else f"o_{factor}_{name}"


def _table(conn: Connection[Any], name: str, factor: int = 1) -> Identifier:
    return Identifier(_schema(conn, name), _table_name(name, factor))


def _tables(conn: Connection[Any], name: str) -> set[str]:
    query = "select tablename from pg_tables where schemaname = $1"
    return {row[0] for row in RawCursor(conn).execute(query, [_schema(conn, name)])}


def _existing_factors(conn: Connection[Any], name: str) -> list[int]:
    tables = _tables(conn, name)
    return [factor for factor in (1, *FACTORS) if _table_name(name, factor) in tables]


def _stored_layout(conn: Connection[Any], name: str) -> Layout | None:
    query = SQL("select layout from {} where rid = 1 and layout is not null").format(
        _table(conn, name)
    )
    with _own_table(conn, name):
        row = RawCursor(conn).execute(query).fetchone()
    return _parse_layout(row[0]) if row else None


def _parse_layout(text: str) -> Layout:
    fields = json.loads(text)
    return Layout(Frame(**fields.pop("frame")), **fields)


def _create(conn: Connection[Any], name: str, factor: int) -> None:
    # Indexes share the tables' namespace, where a default name could be another grid's.
    stem = f"o_0_{hashlib.sha256(name.encode()).hexdigest()[:16]}_{factor}"
    table, key, hull = (
        _table(conn, name, factor),
        Identifier(f"{stem}_key"),
        Identifier(f"{stem}_hull"),
    )
    # The default, pglz, spends most of a write failing to compress floats.
    offers_lz4 = conn.execute(
        "select from pg_settings where name = 'default_toast_compression' and 'lz4' = any(enumvals)"
    ).rowcount
    # The key is a unique index, not a constraint. Given a key constraint and a GiST index, GDAL 3.6
    # returns only nodata when asked for the whole raster at once, as gdal_translate does.
    statements = SQL(
        "create table {table}"
        " (rid integer not null, rast raster compression {method} not null, layout text);"
        "create unique index {key} on {table} (rid);"
        "alter table {table} replica identity using index {key};"
        "create index {hull} on {table} using gist (st_convexhull(rast))"
    )
    method = SQL("lz4" if offers_lz4 else "default")
    conn.execute(statements.format(table=table, key=key, hull=hull, method=method))
    conn.execute(
        "select mistie_store.share_raster(%s, %s)", [_schema(conn, name), _table_name(name, factor)]
    )


def _put_tiles(
    conn: Connection[Any],
    table: Identifier,
    north_up: Floats,
    layout: Layout,
    factor: int,
    first_row: int,
) -> None:
    """Those of a strip that are not stored just so already."""
    first = first_row // TILE * -(-north_up.shape[1] // TILE) + 1
    tiles = dict(enumerate(encode(north_up, layout, factor, first_row), first))
    cursor = RawCursor(conn)
    stored = dict(cursor.execute(DIGESTS.format(table), [first, max(tiles)]).fetchall())
    cursor.executemany(
        PUT.format(table),
        [
            (rid, tile, json.dumps(asdict(layout)) if rid == factor == 1 else None)
            for rid, tile in tiles.items()
            if rid not in stored or stored[rid] != hashlib.sha256(tile).digest()
        ],
    )


def _drop_constraints(conn: Connection[Any], name: str, factor: int) -> None:
    drops = [SQL("drop constraint if exists {}").format(Identifier(key)) for key in CONSTRAINTS]
    conn.execute(SQL("alter table {} {}").format(_table(conn, name, factor), SQL(", ").join(drops)))


def _add_constraints(
    conn: Connection[Any], name: str, factor: int, shape: tuple[int, ...], layout: Layout
) -> None:
    table = _table(conn, name, factor)
    outline = SQL(
        "with origin as materialized"
        " (select st_makeemptyraster(rast) as tile from {table} where rid = 1)"
        " select st_setsrid(st_extent(st_envelope(rast)), {srid})::text, min(tile::text),"
        " bool_and(st_samealignment(rast, tile)) from {table} as tiles, origin"
    ).format(srid=layout.srid, table=table)
    [(extent, first_tile, aligned)] = RawCursor(conn).execute(outline).fetchall()
    # The size of a whole tile, which readers take for the block size, then that of the last.
    heights, widths = (SQL(", ").join([min(n, TILE), (n - 1) % TILE + 1]) for n in shape)
    facts = {
        "srid": layout.srid,
        "dx": repr(layout.frame.dx * factor),
        "dy": repr(-layout.frame.dy * factor),
        "widths": widths,
        "heights": heights,
        "first_tile": first_tile,
        "extent": extent,
        "pixel": f"{{{np.dtype(layout.pixel).itemsize * 8}BF}}",
        "nodata": f"{{{layout.nodata:.0f}}}",
        "factor": factor,
        "schema": _schema(conn, name),
        "name": name,
    }
    # Rounding defeats PostGIS's test of alignment about 10⁹ cells from the coordinates' origin.
    applies = {"enforce_overview_rast": factor > 1, "enforce_same_alignment_rast": aligned}
    additions = [
        SQL("add constraint {} check ({})").format(Identifier(key), check.format(**facts))
        for key, check in CONSTRAINTS.items()
        if applies.get(key, True)
    ]
    conn.execute(SQL("alter table {} {}").format(table, SQL(", ").join(additions)))
