"""Strip charts of a cruise's channels, before and after each step of its processing."""

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from ...core.vocabulary.channels import UNITS
from ...db.connection import Database

PUBLISHED = """
from mistie_store.cruise_step as step
join mistie_store.track on track.delivery_id = step.delivery_id
and mistie_store.here() = any(track.shown_in)
join mistie_store.delivery on delivery.id = step.delivery_id
"""
STEPS = f"""
select step.* {PUBLISHED}
where delivery.name = %s and channel = coalesce(%s, channel) order by number
"""
ROW_INCHES = 1.35


def names(db: Database) -> dict[str, tuple[str, str | None]]:
    """The survey and channel of each chart, by the name that `mistie plot` takes."""
    rows = db.rows(f"select distinct delivery.name, channel {PUBLISHED}")
    charts: dict[str, tuple[str, str | None]] = {
        f"steps.{survey}.{channel}": (survey, channel) for survey, channel in rows
    }
    return charts | {f"steps.{survey}": (survey, None) for survey, _ in rows}


def strip_charts(db: Database, survey: str, channel: str | None = None) -> Figure:
    """A row for each step. Its input and output have their own scales, as a spike needs."""
    rows = db.rows(STEPS, [survey, channel])
    figure = Figure((13, 0.8 + ROW_INCHES * len(rows)), layout="constrained")
    panels = figure.subplots(len(rows), 2, sharex=True, squeeze=False)
    for pair, row in zip(panels, rows, strict=True):
        before = row.before_seconds, row.before_values, "before", "#9a5b2e"
        after = row.after_seconds, row.after_values, "after", "#17548c"
        for axes, (seconds, values, side, colour) in zip(pair, (before, after), strict=True):
            time = (np.array(seconds) * 1000).astype("datetime64[ms]")
            axes.plot(time, values, color=colour, linewidth=0.6, marker=".", markersize=0.8)
            title = f"{row.channel} {side} {row.step}"
            axes.set_title(title, loc="left", fontsize=9, parse_math=False)
            axes.ticklabel_format(axis="y", useOffset=False, style="plain")
            axes.tick_params(labelsize=8)
            axes.margins(x=0)
        pair[0].set_ylabel(UNITS.get(row.channel, ""), fontsize=8)
    locator = AutoDateLocator()  # type: ignore[no-untyped-call]
    formatter = ConciseDateFormatter(locator)  # type: ignore[no-untyped-call]
    panels[-1, 0].xaxis.set(major_locator=locator, major_formatter=formatter)
    figure.suptitle(f"Steps of {survey}, against UTC", x=0.01, ha="left", parse_math=False)
    return figure
