"""What processing a cruise gives: its samples, and an account of each step."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....core.arrays import Floats
from ....core.progress import say
from ...engine.shortfalls import Shortfall

# More than a strip chart has pixels.
CHART_BINS = 2000


@dataclass(frozen=True)
class Series:
    """One channel against seconds from 1970. Missing is NaN."""

    seconds: Floats
    values: Floats

    def thinned(self) -> "Series":
        """The lowest and highest value of each bin, so that no spike is lost from a chart."""
        timed = ~np.isnan(self.seconds)
        seconds, values = self.seconds[timed], self.values[timed]
        if len(values) <= 2 * CHART_BINS:
            return Series(seconds, values)
        size = -(-len(values) // CHART_BINS)
        bins = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
        lowest = np.where(np.isnan(bins), np.inf, bins).argmin(axis=1)
        highest = np.where(np.isnan(bins), -np.inf, bins).argmax(axis=1)
        kept = np.unique(np.c_[lowest, highest] + size * np.arange(len(bins))[:, None])
        kept = np.minimum(kept, len(values) - 1)
        return Series(seconds[kept], values[kept])


@dataclass(frozen=True)
class Step:
    channel: str
    name: str
    before: Series
    after: Series
    readings_before: int
    readings_after: int


@dataclass
class Account:
    steps: list[Step] = field(default_factory=list)
    # Rows for the tables mistie_store.cruise_*, by the rest of the table's name.
    rows: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    shortfalls: list[Shortfall] = field(default_factory=list)
    # The cruise's name, if it is long enough for its progress to be shown.
    shown_as: str | None = None

    def tell(self, doing: str) -> None:
        if self.shown_as:
            say(f"{self.shown_as}: {doing}.")

    def step(self, channel: str, name: str, before: Series, after: Series) -> Series:
        counts = (int(np.isfinite(series.values).sum()) for series in (before, after))
        self.steps.append(Step(channel, name, before.thinned(), after.thinned(), *counts))
        return after

    def add(self, table: str, **columns: Any) -> None:
        """Rows from columns of equal length. A single value is repeated."""
        cells = np.broadcast_arrays(*(np.atleast_1d(column) for column in columns.values()))
        self.rows.setdefault(table, []).extend(
            {name: None if v != v else v for name, v in zip(columns, row, strict=True)}
            for row in zip(*(column.tolist() for column in cells), strict=True)
        )
