"""What `mistie load --dry-run` prints."""

from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from ..core.errors import FileError, MistieError
from ..core.grid import WGS84, Frame
from ..core.progress import progress
from ..loaders.opening.gathering import gathered, given_data, instructions_for
from ..loaders.opening.instructions import Instructions
from ..loaders.preview import GridPreview, RecordsPreview, preview
from .tables import print_lines, print_table

CELLS_SHOWN = 5


def print_previews(paths: list[Path], said: Instructions) -> None:
    with gathered(*given_data(paths, said.name), said) as (found, inputs):
        refused, readable = list(found.refused), 0
        for given in inputs:
            own = instructions_for(given, said)
            try:
                [one] = progress((preview(g, own.options, own.kind) for g in [given]), "Reading", 1)
            except FileError as error:
                refused.append(found.relocated(error))
                continue
            one.notes[:] = [*own.notes, *map(found.reworded, one.notes)]
            if isinstance(one, GridPreview):
                _print_grid(found.shown(given.path), one)
            else:
                _print_records(found.shown(given.path), one)
            readable += 1
            print()
    if found.skipped:
        print(f"Skipped, as the recipe says: {len(found.skipped)}.")
    print(f"Files: {readable} readable, {len(refused)} refused. Nothing was stored.")
    if refused:
        raise MistieError("\n".join(map(str, refused)))


def _print_records(path: Path, found: RecordsPreview) -> None:
    extent = _extent(found.extent, "lon", "lat") if found.extent else "no positions"
    _print_facts(path, found.notes, Format=found.format, Kind=found.kind, Extent=extent)
    print()
    surveys = [
        [one.name, one.records, ", ".join(f"{n:,} {flag}" for flag, n in one.flagged.items())]
        for one in found.surveys.values()
    ]
    print_table(["Name", "Records", "Flagged"], surveys)
    print()
    columns = sorted(found.columns.values(), key=lambda column: not column.own)
    rows = [
        [c.name if c.own else f"extra: {c.name}", c.unit, c.values, _exact(c.least), _exact(c.most)]
        for c in columns
    ]
    print_table(["Column", "Unit", "Values", "Least", "Most"], rows)
    print()
    own = [c.name for c in columns if c.own and c.values and c.name != "survey"]
    print_table(own, [[_exact(row.get(name)) for name in own] for row in found.first_rows])


def _print_grid(path: Path, found: GridPreview) -> None:
    frame, values = found.grid.frame, found.grid.values
    holes = int(np.isnan(values).sum())
    span = f"{np.nanmin(values):.7g} to {np.nanmax(values):.7g}" if holes < values.size else "none"
    facts = ", ".join(f"{key}={_exact(v)}" for key, v in found.grid.facts.stated().items())
    x, y = ("lon", "lat") if frame.geographic else ("x", "y")
    _print_facts(
        path,
        found.notes,
        Format=found.format,
        Kind="grid",
        Name=found.name,
        CRS=_system_name(frame.crs),
        Cells=f"{frame.nx:,} by {frame.ny:,}, each {frame.dx:.10g} by {frame.dy:.10g}",
        Centres=_extent((frame.x0, frame.y0, frame.x[-1], frame.y[-1]), x, y),
        **({} if frame.geographic or not frame.crs else {"Degrees": _in_degrees(frame)}),
        Unit=found.grid.unit or "unknown",
        **({"Facts": facts} if facts else {}),
        Values=f"{span}, with {holes:,} holes",
    )
    print()
    corner = zip(frame.y[::-1][:CELLS_SHOWN], values[::-1, :CELLS_SHOWN], strict=False)
    rows = [[_exact(north), *(f"{value:.7g}" for value in row)] for north, row in corner]
    print_table([f"{y} \\ {x}", *map(_exact, frame.x[:CELLS_SHOWN])], rows)


def _system_name(crs: str) -> str:
    if not crs:
        return "unknown"
    system = CRS(crs)
    if system.name not in ("unknown", "undefined"):
        return system.name
    operation = system.coordinate_operation
    return f"Unnamed, {operation.method_name if system.is_projected and operation else 'degrees'}"


def _in_degrees(frame: Frame) -> str:
    """Where the outer nodes of a projected grid lie."""
    try:
        transformer = Transformer.from_crs(frame.crs, WGS84, always_xy=True)
        box = transformer.transform_bounds(frame.x0, frame.y0, frame.x[-1], frame.y[-1])
    except ProjError:
        return "unknown"
    west, south, east, north = (round(edge, 5) for edge in box)
    return _extent((west, south, east, north), "lon", "lat")


def _print_facts(path: Path, notes: list[str], **facts: str) -> None:
    print_table(["File", str(path).encode(errors="backslashreplace").decode()], facts.items())
    # A table would fold a long option, which could then not be copied.
    print_lines(f"Note: {note}" for note in dict.fromkeys(notes))


def _extent(bounds: tuple[float, float, float, float], x: str, y: str) -> str:
    west, south, east, north = map(_exact, bounds)
    return f"{x} {west} to {east}, {y} {south} to {north}"


def _exact(value: Any) -> str:
    if isinstance(value, datetime):
        return value.replace(tzinfo=None).isoformat()
    return "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)
