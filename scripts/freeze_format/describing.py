"""Digests of views and grids. The frozen descriptions rely on them, so they never change."""

import json
import math
import re
from hashlib import sha256

import numpy as np

COLUMNS = """
select attname, format_type(atttypid, null) from pg_attribute
where attrelid = %s::regclass and attnum > 0 and not attisdropped order by attnum
"""
INEXACT = ("double precision", "real", "numeric", "geometry", "json")
NUMBER = re.compile(r"(?<![\w.])-?\d+(?:\.\d+)?(?:e[-+]?\d{1,2})?(?![\w.])")


def describe_view(db, view, types=None):
    """The number of rows and a digest of each column in `types`, whatever the order of the rows.

    Floating-point numbers, also those in geometry and JSON, may differ in their last digits between
    builds of PostGIS. So they are cut out of the text that is hashed, and summed with weights. A
    weight comes from all the text of its row, which ties each number to that row.
    """
    types = types or dict(db.rows(COLUMNS, [view]))
    selected = ", ".join(
        f'ST_AsEWKT("{name}")' if kind == "geometry" else f'"{name}"::text'
        for name, kind in types.items()
    )
    texts, numbers = ({name: [] for name in types} for _ in range(2))
    for row in db.connection.execute(f"select {selected} from {view}"):
        for (name, kind), cell in zip(types.items(), row, strict=True):
            inexact = cell is not None and kind.startswith(INEXACT)
            texts[name].append(NUMBER.sub("#", cell) if inexact else cell)
            numbers[name].append([float(n) for n in NUMBER.findall(cell)] if inexact else [])
    keys = [_hash(row) for row in zip(*texts.values(), strict=True)]
    columns = {}
    for name, kind in types.items():
        columns[name] = {"type": kind, "text": _hash(sorted(texts[name], key=repr))}
        if values := [value for cell in numbers[name] for value in cell]:
            cells = zip(keys, numbers[name], strict=True)
            places = [int(key[:6], 16) + n for key, cell in cells for n in range(len(cell))]
            columns[name] |= _weighted_sum(values, places)
    return {"rows": len(keys), "text": _hash(sorted(keys)), "columns": columns}


def describe_grid(db, name):
    """A grid's values are stored, not computed, so they must come back to the last bit."""
    grid = db.grid(name)
    values = np.nan_to_num(grid.to_numpy().astype("<f8"), nan=np.inf)
    return {
        "axes": [[axis, grid.sizes[axis]] for axis in grid.dims],
        "ends": [round(float(grid[axis][end]), 7) for axis in grid.dims for end in (0, -1)],
        "unit": grid.attrs.get("units"),
        "values": sha256(values.tobytes()).hexdigest()[:16],
    }


def _hash(texts):
    return sha256(json.dumps(texts).encode()).hexdigest()[:16]


def _weighted_sum(values, places):
    values, weights = np.array(values), 1 + np.array(places) * 0.6180339887498949 % 1
    slack = 1e-8 * np.linalg.norm(values - values.mean()) + 1e-12 * np.abs(values).sum() + 1e-9
    return {"sum": math.fsum(values * weights), "tolerance": float(f"{slack:.1e}")}
