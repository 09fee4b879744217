"""Numbers such as -9999 that stand for a missing value, told from readings that look alike."""

import numpy as np

from ...core.arrays import Floats
from ..reader import ReadOptions, note_once
from ..text.raw import Column


def _nines(digits: range) -> list[float]:
    return [float("9" * whole + "." + "9" * part) for whole in digits for part in range(7)]


_LONG = np.array([sign * n for n in _nines(range(4, 11)) for sign in (1, -1)])
_THREE = np.array([sign * n for n in (*_nines(range(3, 4)), 999.25) for sign in (1, -1)])
_DOUBTFUL = np.array([*_THREE[_THREE < 0], 999.9, 999.99, -99.99, -99.999, -32767, -32768])
# No reading of these comes near ±999.
_NEVER_THREE = ("lon", "lat", "free_air", "gravity", "total_field")


def unmarked(
    values: Floats,
    column: Column,
    term: str | None,
    options: ReadOptions,
    notes: list[str],
    strict: bool = True,
) -> Floats:
    """`drop_markers` as --null asks. With no --null, `strict` refuses a doubtful marker."""
    if options.keeps_markers:
        return values
    return drop_markers(values, column, term, notes, strict and not options.null)


def drop_markers(
    values: Floats, column: Column, term: str | None, notes: list[str], refuse_doubtful: bool
) -> Floats:
    """Replace rows of nines with NaN. `term` is None for a column of unknown meaning.

    A marker that lies among like values is a reading: a trench can be 9,999 m deep.
    """
    markers = _LONG if term else _LONG[_LONG < 0]
    if term in _NEVER_THREE:
        markers = np.append(markers, _THREE)
    if term == "lat":
        markers = np.append(markers, [sign * n for n in _nines(range(2, 3)) for sign in (1, -1)])
    for marker in _present(markers, values):
        if _isolated(marker, values, 0.02):
            values = np.where(values == marker, np.nan, values)
            note_once(notes, f"{marker:.12g} in {column.name} was read as missing.")
    if refuse_doubtful and term not in (None, "lon", "lat"):
        for marker in _present(_DOUBTFUL, values):
            if _isolated(marker, values, 0.3):
                column.refuse(
                    values == marker,
                    f"is far from the other values, and may mark a missing one. Give "
                    f"--null={marker:.12g} if it does, or --null=none if it is a reading.",
                )
    return values


def _present(markers: Floats, values: Floats) -> list[float]:
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    return [float(m) for m in markers[(markers >= low) & (markers <= high)] if (values == m).any()]


def _isolated(marker: float, values: Floats, share: float) -> bool:
    """Whether the marker stands apart: nothing is near it, or it outnumbers all that is."""
    near = values[np.abs(values - marker) < share * abs(marker)]
    others = np.count_nonzero(~np.isin(near, np.concatenate([_LONG, _THREE, [marker]])))
    return bool(others < np.count_nonzero(near == marker))
