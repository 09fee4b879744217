"""The currents and summed errors by which fixes are judged: figures 2 and 3 of Record 1987/39."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...core.arrays import Floats
from ...core.constants import KNOT
from ...core.errors import MistieError, UsageError, suggestion
from ...db.connection import Database
from ...pipeline.raw_logs.cleaning.settings import written
from ...pipeline.raw_logs.navigation.reckoning import error_spline

ERRORS = """
select system, leg, date_part('epoch', time) as seconds, status, north, east
from mistie.summed_error where survey = %s order by id
"""
RATIOS = """
select system, date_part('epoch', start_time) as start, date_part('epoch', end_time) as stop,
    speed_ratio as ratio
from mistie.fix_interval where survey = %s and speed_ratio is not null order by id
"""
SCALES = """
select system, date_part('epoch', start_time) as start, date_part('epoch', end_time) as stop, scale
from mistie.log_calibration where survey = %s order by start_time nulls first
"""
USED, LEFT_OUT = ("used", "gps"), ("rejected", "dropped")
# How the rule that marks a fix is drawn.
RULES: dict[str, tuple[str, Any]] = {
    "used": ("#b8b8b8", "--"),
    "gps": ("#9fd3a8", ":"),
    "rejected": ("#c22b2b", "-"),
    "dropped": ("#7b3294", "-."),
}
COLOURS = ("#17548c", "#d9831f", "#2a8a6b", "#6b4c3b", "#b5529c")
LABELS = (
    "Current north (knots)",
    "Current east (knots)",
    "Summed error north (km)",
    "Summed error east (km)",
    "Made good / logged",
)
# More rules or labels than these would hide the curves.
MOST_RULES, MOST_LABELS = 120, 12
POINTS = 3000
Pen = dict[str, Any]


@dataclass(frozen=True)
class Span:
    """The times that are drawn, in seconds since 1970."""

    start: float
    end: float

    def holds(self, seconds: Any) -> Any:
        return (seconds >= self.start) & (seconds <= self.end)


def surveys(db: Database) -> list[str]:
    return [row[0] for row in db.rows("select distinct survey from mistie.summed_error order by 1")]


def assessment(db: Database, name: str) -> Figure:
    """`name` is a survey, perhaps with a day or START/END after a dot.

    If fixes were left out, a first column shows what keeping them would have implied.
    """
    survey, period = _survey_and_period(name, surveys(db))
    rows = db.rows(ERRORS, [survey])
    whole = Span(min(row.seconds for row in rows), max(row.seconds for row in rows))
    span = _span(period, whole)
    marks = sorted({(row.seconds, row.status) for row in rows if span.holds(row.seconds)})
    out = sum(status in LEFT_OUT for _, status in marks)
    columns: dict[str, Sequence[str]] = {"With every fix": (*USED, *LEFT_OUT)} if out else {}
    columns[f"As navigated, with {out} left out, on its own scales" if out else "As navigated"] = (
        USED
    )
    systems = list(dict.fromkeys(row.system for row in rows))
    # Each system is drawn thinner than the last, since two that share a log lie on each other.
    widths = np.linspace(min(0.2 + 0.8 * len(systems), 3), 0.9, len(systems))
    pens = {
        system: {
            "color": COLOURS[n % len(COLOURS)],
            "linewidth": width,
            "markersize": 3 + 2 * width,
        }
        for n, (system, width) in enumerate(zip(systems, widths, strict=True))
    }

    figure = Figure((14 if out else 11, 10), layout="constrained")
    grid = figure.subplots(len(LABELS), len(columns), sharex=True, squeeze=False)
    for panels, (title, kept) in zip(grid.T, columns.items(), strict=True):
        for (system, _), leg in groupby(rows, lambda row: (row.system, row.leg)):
            _curves(panels, [row for row in leg if row.status in kept], span, pens[system])
        panels[0].set_title(title, loc="left", fontsize=10)
        for axes in panels:
            _rules(axes, marks)
            axes.tick_params(labelsize=8)
    for axes, label in zip(grid[:, 0], LABELS, strict=True):
        axes.set_ylabel(label, fontsize=9)
    _ratios(grid[-1, -1], db.rows(RATIOS, [survey]), db.rows(SCALES, [survey]), span, pens)
    if out:
        # The ratios are between used fixes, so the first column has none.
        grid[-1, -1].set_ylabel(LABELS[-1], fontsize=9)
        grid[-1, 0].set_visible(False)
        grid[-2, 0].tick_params(labelbottom=True)
        _name_fixes(grid[0, 0], [seconds for seconds, status in marks if status in LEFT_OUT])
    locator = AutoDateLocator()  # type: ignore[no-untyped-call]
    formatter = ConciseDateFormatter(locator)  # type: ignore[no-untyped-call]
    grid[-1, -1].xaxis.set(major_locator=locator, major_formatter=formatter)
    grid[-1, -1].set_xlim(*_dates([span.start, span.end]))
    _legend(figure, pens, {status for _, status in marks}, bool(out))
    figure.suptitle(f"Fixes of {survey}, against UTC", x=0.01, ha="left", parse_math=False)
    return figure


def _survey_and_period(name: str, known: list[str]) -> tuple[str, str]:
    for survey in sorted(known, key=len, reverse=True):
        if name == survey or name.startswith(f"{survey}."):
            return survey, name[len(survey) + 1 :]
    raise MistieError(
        f"No cruise named {name!r} has been dead-reckoned from a speed log and a gyro, so there "
        f"are no currents to draw. {suggestion(name, known)}"
    )


def _span(period: str, whole: Span) -> Span:
    if not period:
        margin = max((whole.end - whole.start) / 100, 60)
        return Span(whole.start - margin, whole.end + margin)
    try:
        moments = [datetime.fromisoformat(part) for part in period.split("/", 1)]
    except ValueError:
        raise UsageError(
            f"{period!r} is no period. Give a day, such as 1986-12-01, or two times, such as "
            "1986-12-01T12:00/1986-12-01T19:00."
        ) from None
    start, *ends = (each.replace(tzinfo=each.tzinfo or UTC).timestamp() for each in moments)
    end = ends[0] if ends else start + 86400
    if end <= start:
        raise UsageError(f"The period {period} must end after it starts.")
    if end <= whole.start or start >= whole.end:
        raise MistieError(
            f"The period {period} is outside the fixes, which run from {written(whole.start)} to "
            f"{written(whole.end)}."
        )
    return Span(start, end)


def _dates(seconds: Sequence[float] | Floats) -> Any:
    return (np.asarray(seconds) * 1000).astype("datetime64[ms]")


def _curves(panels: Sequence[Axes], leg: list[Any], span: Span, pen: Pen) -> None:
    """The spline that ties the track to these fixes, and its slope, which is the current."""
    knots = np.array([row.seconds for row in leg])
    if not len(knots) or knots[0] > span.end or knots[-1] < span.start:
        return
    shown = span.holds(knots)
    time = np.linspace(max(knots[0], span.start), min(knots[-1], span.end), POINTS)
    time = np.union1d(time, knots[shown])
    before, after = np.maximum(time - 1, knots[0]), np.minimum(time + 1, knots[-1])
    for n, part in enumerate(("north", "east")):
        metres = np.array([getattr(row, part) for row in leg])
        if knots[-1] > knots[0]:
            rise = error_spline(knots, metres, after) - error_spline(knots, metres, before)
            panels[n].plot(_dates(time), rise / (after - before) / KNOT, **pen)
        axes = panels[2 + n]
        axes.plot(_dates(time), error_spline(knots, metres, time) / 1000, **pen)
        axes.plot(_dates(knots[shown]), metres[shown] / 1000, ".", **pen)


def _rules(axes: Axes, marks: list[tuple[float, str]]) -> None:
    for status, (colour, style) in RULES.items():
        times = [seconds for seconds, each in marks if each == status]
        if times and (status in LEFT_OUT or len(marks) <= MOST_RULES):
            width, across = 1 if status in LEFT_OUT else 0.6, axes.get_xaxis_transform()
            axes.vlines(_dates(times), 0, 1, colour, style, lw=width, transform=across, zorder=1)


def _name_fixes(axes: Axes, times: list[float]) -> None:
    """With the time that `drop_fixes` and `keep_fixes` take."""
    for seconds in times if len(times) <= MOST_LABELS else ():
        axes.annotate(
            written(seconds)[11:],
            (date2num(_dates([seconds]))[0], 0.98),  # type: ignore[no-untyped-call]
            (2, 0),
            axes.get_xaxis_transform(),
            "offset points",
            rotation=90,
            va="top",
            fontsize=7,
        )


def _ratios(
    axes: Axes, ratios: list[Any], scales: list[Any], span: Span, pens: dict[str, Pen]
) -> None:
    """A dot for each interval between fixes, and a line for the scale that was applied."""
    time = np.linspace(span.start, span.end, POINTS)
    for system, pen in pens.items():
        own = [((row.start + row.stop) / 2, row.ratio) for row in ratios if row.system == system]
        middle, ratio = np.reshape(own, (-1, 2)).T
        shown = span.holds(middle)
        axes.plot(_dates(middle[shown]), ratio[shown], ".", **pen)
        applied = np.full(POINTS, np.nan)
        for row in (row for row in scales if row.system == system):
            applied[(span if row.start is None else Span(row.start, row.stop)).holds(time)] = (
                row.scale
            )
        axes.plot(_dates(time), applied, **pen)


def _legend(figure: Figure, pens: dict[str, Pen], statuses: set[str], inset: bool) -> None:
    handles = [Line2D([], [], **pen) for pen in pens.values()]
    rules = {status: rule for status, rule in RULES.items() if status in statuses}
    handles += [Line2D([], [], color=c, linestyle=style, lw=1) for c, style in rules.values()]
    labels = [*pens, *("fix from GPS" if s == "gps" else f"fix {s}" for s in rules)]
    place: dict[str, Any] = {"loc": "outside lower center", "ncols": 6}
    if inset:
        place = {"loc": "center", "bbox_to_anchor": (0.27, 0.1), "ncols": 2}
    for text in figure.legend(handles, labels, frameon=False, fontsize=9, **place).get_texts():
        text.set_parse_math(False)
