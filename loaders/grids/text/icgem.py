"""The .gdf grids of ICGEM's calculation service: a header of keys, then a node on each row."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from ....core.errors import FileError
from ....core.facts import Facts
from ....core.grid import WGS84
from ...reader import ReadOptions
from ...text.blocks import Block, read_blocks
from ...text.numerals import Spelling, to_numbers
from ...text.rows import SPACE, split_rows
from ..stored import Stored, choose_band
from .nodes import Part, gridded

HALF_CIRCUMFERENCE_KM = 20_015
BOUGUER_DENSITY = 2670.0


def read(path: Path, options: ReadOptions) -> Stored:
    header, blocks = _split(path, options)
    keys = {words[0].lower(): words[1:] for words in reversed(header)}
    names, units = _columns(header, keys, next(iter(blocks[0].numbered(1)))[1])
    east, north = (1, 0) if names[0].startswith("lat") else (0, 1)
    last = len(names) - 1
    place = 2 + choose_band(path, names[2:], options.layer) if options.layer else last
    gap, heights = _number(keys, "gapvalue"), []

    def parts() -> Iterator[Part]:
        length = 0
        for block in chain([blocks[0]], blocks[1]):
            if block.unterminated and len(block.text_of(0).rstrip()) < length:
                raise block.error(0, "the file ends in the middle of a row. Was it cut short?")
            length = len(block.text_of(-1).rstrip())
            raw = split_rows(block, SPACE, names, range(len(names)))
            columns = [to_numbers(column, Spelling()) for column in raw]
            columns[2:] = [np.where(column == gap, np.nan, column) for column in columns[2:]]
            heights.extend([np.fmin.reduce(columns[2]), np.fmax.reduce(columns[2])])
            yield block.numbers, columns[east], columns[north], columns[place]

    stored, missing = gridded(path, parts(), options, True)
    stated = _number(keys, "number_of_gridpoints") or (
        (_number(keys, "latitude_parallels") or 0) * (_number(keys, "longitude_parallels") or 0)
    )
    if stated and stated != (count := stored.values.size - missing):
        cause = f"the header gives {stated:,.0f} nodes, but there are {count:,}. Was it cut short?"
        raise FileError(path, cause)
    own_unit = "".join(keys.get("unit", [])[:1]) if place == last else ""
    stored = replace(stored, unit=own_unit or units[place])
    if "".join(keys.get("refsysname", [])).upper() in ("WGS84", "GRS80"):
        stored.crs = WGS84
    model = " of " + keys["modelname"][0] if keys.get("modelname") else ""
    stored.notes.append(f"It holds {names[place]}{model}.")
    if place != last:
        return replace(stored, facts=Facts("up"))
    stored.facts = _facts(keys, names[last])
    if last > 2 and "geoid" in names[2] and not np.isnan(heights).all():
        stored.facts = stored.facts.between(np.nanmin(heights), np.nanmax(heights))
        stored.notes.append(f"It lies on the surface {names[2]}, which --layer {names[2]} loads.")
    elif last > 2:
        stored.notes.append(f"Its {names[2]} was passed over. --layer {names[2]} loads that.")
    elif height := _number(keys, "height_over_ell"):
        stored.notes.append(
            f"It is {height:g} m above the ellipsoid, not sea level. If that is near enough, "
            f"give --facts height_m={height:g}."
        )
    return stored


def _split(
    path: Path, options: ReadOptions
) -> tuple[list[list[str]], tuple[Block, Iterator[Block]]]:
    """The words of each row of the header; and the first block of nodes, and the others."""
    header: list[list[str]] = []
    blocks = read_blocks(path, options)
    for block in blocks:
        ends = np.flatnonzero(block.matching(r"^\s*end_of_head"))
        header += [text.split() for _, text in block.numbered(ends[0] if len(ends) else None)]
        if len(ends):
            below = chain([block.keep(np.arange(len(block)) > ends[0])], blocks)
            filled = filter(len, (rows.keep(rows.matching(r"\S")) for rows in filter(len, below)))
            if (first := next(filled, None)) is not None:
                return [words for words in header if words], (first, filled)
    raise FileError(path, "no nodes follow the header. Was it cut short?")


def _columns(
    header: list[list[str]], keys: dict[str, list[str]], row: str
) -> tuple[list[str], list[str]]:
    """Names and units. `grid_format` says long_lat_value even where there is a height too."""
    width = max(len(row.split()), 3)
    fitting = [words for words in header[-2:] if len(words) == width]
    names = next((words for words in fitting if words[0].lower().startswith(("lon", "lat"))), None)
    units = next((words for words in fitting if words[0].startswith("[")), [""] * width)
    if names is None:
        order = -1 if "".join(keys.get("grid_format", [])).startswith("lat") else 1
        names = [*["longitude", "latitude"][::order], *["height"] * (width - 3)]
        names.append((keys.get("functional") or ["value"])[0])
    return [name.lower() for name in names], [unit.strip("[]") for unit in units]


def _number(keys: dict[str, list[str]], key: str) -> float | None:
    try:
        value = float(keys[key][0].upper().replace("D", "E"))
    except (LookupError, ValueError):
        return None
    return value if math.isfinite(value) else None


def _facts(keys: dict[str, list[str]], name: str) -> Facts:
    functional = (keys.get("functional") or [name])[0].lower()
    degree = _number(keys, "max_used_degree") or 0
    return Facts(
        positive="up" if functional.startswith(("topography", "geoid", "height_anom")) else None,
        # Half of the shortest wavelength in the model.
        spacing_km=round(HALF_CIRCUMFERENCE_KM / degree, 3) if 0 < degree < 1e6 else None,
        bouguer_density=BOUGUER_DENSITY if functional == "gravity_anomaly_bg" else None,
    )
