"""Checks of a survey's lines, whether it is loaded or in a frame."""

from collections.abc import Sequence
from numbers import Real
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from ._frames import Table
from .core.errors import UsageError, expect, wrong
from .core.samples import Samples
from .core.vocabulary.channels import ANOMALIES, UNITS
from .db.connection import DatabaseLike, opened
from .pipeline.diagnosis.lines.db_lines import read_lines
from .pipeline.diagnosis.lines.line import FEWEST_READINGS, Lines, lines_of
from .pipeline.diagnosis.lines.precision import RepeatedLine, repeated_lines
from .pipeline.diagnosis.lines.spectrum import LineSpectrum, along_lines


def precision(
    survey: str | Sequence[str] | pd.DataFrame = (),
    channel: str | None = None,
    db: DatabaseLike = None,
    *,
    lines: Sequence[str | float] = (),
    within_m: float = 200,
    levelled: bool = False,
    plot: str | PathLike[str] | None = None,
    compilation: str | None = None,
) -> list[RepeatedLine]:
    """The noise of one pass, from lines that were flown or sailed more than once.

    The passes are compared at the same places. Each reading is taken as the field there, plus its
    pass's level, plus noise. Errors that all passes share do not show, so this is no accuracy.

    Parameters
    ----------
    survey
        The name of a loaded survey, or several, or by default the only one. No run is needed. Or a
        frame with `lon`, `lat` and perhaps `line`, `height` and `time`, which needs no database.
    channel
        Any numeric column. By default, the first anomaly.
    lines
        The passes to compare. By default, every repeated line is found by position.
    within_m
        How far apart passes may be. Readings that stray further are left out.
    levelled
        Use the last run's edited and levelled values, in place of those loaded.
    plot
        A picture file in which to draw the passes.

    Returns
    -------
    For each repeated line, its `precision` in `unit`, which holds for wavelengths under its
    `length_km`. `with_levels` counts the passes' levels as noise, and `without_trends` frees their
    slopes too. `pandas.DataFrame(line.passes)` is a table of the passes.
    """
    _check(plot)
    expect("within_m", within_m, Real, "a number")
    names = _names(lines)
    found = repeated_lines(_read(survey, channel, db, levelled, compilation), names, within_m)
    if plot is not None:
        from .publish.lines.repeats import passes_chart
        from .publish.plots.picture_files import save

        save(passes_chart(found), Path(plot))
    return found


def line_spectrum(
    survey: str | Sequence[str] | pd.DataFrame = (),
    channel: str | None = None,
    db: DatabaseLike = None,
    *,
    lines: Sequence[str | float] = (),
    window_km: float | None = None,
    filter_km: float | None = None,
    filter_s: float | None = None,
    filter_order: int = 7,
    levelled: bool = False,
    plot: str | PathLike[str] | None = None,
    compilation: str | None = None,
) -> LineSpectrum:
    """The average amplitude spectrum along a survey's lines, by which to check its filter.

    Parameters
    ----------
    survey, channel, levelled
        As for `precision`.
    lines
        By default, those in the survey's main direction, or all if it has none.
    window_km
        The longest wavelength. Shorter lines are left out. By default, it keeps at least three
        quarters of the lines' length.
    filter_km, filter_s, filter_order
        The stated filter, to draw beneath the spectrum: the wavelength or the period that it
        halves, and n in 1 / (1 + (filter_km / wavelength)²ⁿ).
    plot
        A picture file in which to draw the spectrum.

    Returns
    -------
    `amplitude` at each `wavelength_km`, as the root of the one-sided power density in `unit` √km.
    `cutoff_km` is the wavelength that a sharp low-pass filter seems to halve, or None.
    """
    _check(plot, window_km=window_km, filter_km=filter_km, filter_s=filter_s)
    expect("filter_order", filter_order, int, "a whole number")
    names, stated = _names(lines), (filter_km, filter_s, filter_order)
    read = _read(survey, channel, db, levelled, compilation)
    found = along_lines(read, names, window_km, *stated)
    if plot is not None:
        from .publish.lines.spectrum import spectrum_chart
        from .publish.plots.picture_files import save

        save(spectrum_chart(found), Path(plot))
    return found


def _check(plot: object, **numbers: object) -> None:
    expect("plot", plot, str | PathLike | None, "a path")
    for name, given in numbers.items():
        expect(name, given, Real | None, "a number")


def _names(lines: Sequence[str | float]) -> list[str]:
    if isinstance(lines, str) or not np.iterable(lines):
        raise wrong("lines", lines, "a list of names")
    return [_name(line) for line in lines]


def _name(line: object) -> str:
    return str(int(line)) if isinstance(line, float) and line.is_integer() else str(line)


def _read(
    survey: object, channel: str | None, db: DatabaseLike, levelled: bool, compilation: str | None
) -> Lines:
    expect("channel", channel, str | None, 'a name, such as "free_air"')
    if isinstance(survey, pd.DataFrame):
        if levelled:
            raise UsageError("`levelled` is for a loaded survey. Name a frame's column instead.")
        return _of_frame(survey, channel)
    names = [survey] if isinstance(survey, str) else survey
    if not isinstance(names, Sequence) or not all(isinstance(name, str) for name in names):
        raise wrong("survey", survey, "the name of a loaded survey, several, or a DataFrame")
    with opened(db, compilation) as database:
        return read_lines(database, names, channel, levelled)


def _of_frame(frame: pd.DataFrame, channel: str | None) -> Lines:
    table = Table("survey", frame)
    if not (channel := channel or next((name for name in ANOMALIES if name in frame), None)):
        raise UsageError("Give `channel`, the name of the frame's column.")
    value, height = table.numbers(channel), table.numbers("height", optional=True)
    seconds, lines = np.full(len(frame), np.nan), []
    if "time" in frame and frame["time"].dtype.kind == "M":
        seconds = (frame["time"] - frame["time"].min()).dt.total_seconds().to_numpy(float)
    surveys = table.surveys(value)
    for name, rows in surveys.items():
        own = frame["line"].iloc[rows] if "line" in frame else pd.Series(np.nan, rows)
        line, names = pd.factorize(own)
        where = table.lon[rows], table.lat[rows], seconds[rows]
        samples = Samples(*where, line, [_name(one) for one in names], {})
        lines += lines_of(samples, value[rows], height[rows], f"{name}:" * (len(surveys) > 1))
    if not lines:
        raise UsageError(f"No line of `survey` has {FEWEST_READINGS} readings in order along it.")
    return Lines(channel, UNITS.get(channel, ""), lines)
