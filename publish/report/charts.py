"""The geometry of the small charts. It is all numbers: the template makes SVG of it."""

from dataclasses import dataclass

import numpy as np
import shapely
from matplotlib.ticker import MaxNLocator

from ...core.arrays import Floats

WIDTH, HEIGHT = 600, 200  # of the plotting area, in SVG units
BINS = 41

Ticks = list[tuple[int, str]]


@dataclass(frozen=True)
class Curve:
    """SVG paths. `beyond` marks, on the edge, the crossovers that are off the scale."""

    line: str
    band: str
    dots: str
    beyond: str
    thinned: bool
    x_ticks: Ticks
    y_ticks: Ticks


@dataclass(frozen=True)
class Histogram:
    bars: str
    count: int
    beyond: int
    x_ticks: Ticks
    y_ticks: Ticks


def curve(
    seq: Floats, correction: Floats, sigma: Floats, tie_seq: Floats, ties: Floats, detail: int
) -> Curve:
    """A correction with a band of two sigma, in `detail` columns and with as many crossovers.

    Each column keeps its extremes, so no jump is smoothed away.
    """
    spread = 2 * np.nan_to_num(sigma)
    lower, upper = correction - spread, correction + spread
    reach = np.r_[lower.min(), upper.max(), np.percentile(ties, [2, 98]) if len(ties) else []]
    margin = 0.08 * np.ptp(reach) if np.ptp(reach) > 1e-6 else 1.0
    across = _Axis(seq[0], max(seq[-1], seq[0] + 1), 0, WIDTH)
    up = _Axis(reach.min() - margin, reach.max() + margin, HEIGHT, 0)

    x = across.place(seq)
    column = (x * detail / WIDTH).astype(int)
    first = np.flatnonzero(np.diff(column, prepend=-1))
    last = np.r_[first[1:], len(x)] - 1
    ranked = np.lexsort([correction, column])
    kept = np.unique(np.r_[0, ranked[first], ranked[last], len(x) - 1])
    sides = np.column_stack([x[first], x[last]]).ravel()
    top = up.place(np.maximum.reduceat(upper, first)).repeat(2)
    bottom = up.place(np.minimum.reduceat(lower, first)).repeat(2)

    shown = np.argsort(tie_seq)[np.linspace(0, len(ties) - 1, min(len(ties), detail)).astype(int)]
    tie_x, tie_y = across.place(tie_seq[shown]), up.place(ties[shown])
    inside = (tie_y >= 0) & (tie_y <= HEIGHT)
    return Curve(
        line=_line(x[kept], up.place(correction[kept]), 0.5),
        band=_line(np.r_[sides, sides[::-1]], np.r_[top, bottom[::-1]], 1.5) + "z",
        dots=_dots(tie_x[inside], tie_y[inside]),
        beyond=_dots(tie_x[~inside], tie_y[~inside].clip(0, HEIGHT)),
        thinned=len(shown) < len(ties),
        x_ticks=across.ticks(4, integer=True),
        y_ticks=up.ticks(4),
    )


def histograms(samples: list[Floats], limit: float) -> list[Histogram]:
    """From -`limit` to `limit`, in per cent of each sample, and all on the same axes."""
    counts = [np.histogram(values, BINS, (-limit, limit))[0] for values in samples]
    shares = [100 * n / max(len(values), 1) for n, values in zip(counts, samples, strict=True)]
    up = _Axis(0, 1.05 * max(share.max() for share in shares) or 1, HEIGHT, 0)
    x = np.linspace(0, WIDTH, BINS + 1).repeat(2)
    return [
        Histogram(
            bars=_line(x, up.place(np.r_[0, share.repeat(2), 0]), 0) + "z",
            count=len(values),
            beyond=len(values) - int(count.sum()),
            x_ticks=_Axis(-limit, limit, 0, WIDTH).ticks(6),
            y_ticks=[(y, f"{label}%") for y, label in up.ticks(4)],
        )
        for values, count, share in zip(samples, counts, shares, strict=True)
    ]


@dataclass(frozen=True)
class _Axis:
    low: float
    high: float
    start: int
    end: int

    def place(self, values: Floats) -> Floats:
        return self.start + (values - self.low) * (self.end - self.start) / (self.high - self.low)

    def ticks(self, most: int, integer: bool = False) -> Ticks:
        locator = MaxNLocator(most + 1, steps=[1, 2, 5, 10], integer=integer)
        values = np.asarray(locator.tick_values(self.low, self.high))
        values = values[(values >= self.low) & (values <= self.high)].round(9) + 0.0
        labels = (f"{value:,.10g}".replace("-", "−") for value in values)
        return list(zip(self.place(values).round().astype(int).tolist(), labels, strict=True))


def _line(x: Floats, y: Floats, tolerance: float) -> str:
    points = np.column_stack([x, y])
    if len(points) > 2:
        line = shapely.simplify(shapely.linestrings(points), tolerance, preserve_topology=False)
        points = shapely.get_coordinates(line)
    return "M" + " ".join(map(str, points.round().astype(int).ravel().tolist()))


def _dots(x: Floats, y: Floats) -> str:
    """Strokes of no length, which round caps turn into dots."""
    return "".join(f"M{a:.0f} {b:.0f}h0" for a, b in zip(x.tolist(), y.tolist(), strict=True))
