"""A geological section among stacked profiles: water, sediment and basement."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from ...core.arrays import Floats
from ...core.errors import MistieError
from ...core.grid import Frame, Grid, Windowed
from ...core.sampling import sample
from ..palette import INK, plain_legend

WATER, BASEMENT = "#bfdcf0", "#b98a86"
SEDIMENTS = "#f3e3a1", "#dcc27a", "#c9d3a0", "#e6b98c"


class Strata(dict[str, Windowed]):
    """Surfaces from the ground down to basement."""

    def heights(self, lon: Floats, lat: Floats) -> dict[str, Floats]:
        """In metres above sea level."""
        line = Frame(0, 0, 1, 1, len(lon), 1, "")
        along = {n: Grid(sample(g, lon, lat)[None], line, g.unit, g.facts) for n, g in self.items()}
        return {name: grid.as_heights(name).values[0] for name, grid in along.items()}


def draw_strata(axes: Axes, km: Floats, heights_m: Mapping[str, Floats]) -> None:
    """A layer is blank where its top or its base is unknown, and absent where they cross."""
    names, given = list(heights_m), np.array(list(heights_m.values())) / 1000
    for upper, lower, rise in zip(names, names[1:], np.diff(given, axis=0), strict=False):
        if (rise > 0).sum() > 9 * (rise < 0).sum():
            raise MistieError(
                f"{lower} lies above {upper} along this line. Name surfaces from the top down. "
                "If one holds depths, load it again with --facts positive=down."
            )
    tops = np.where(np.isnan(given), np.nan, np.fmin.accumulate(given))
    known = np.r_[0, tops[np.isfinite(tops)]]
    room = 0.15 * (np.ptp(known) or 1)
    floor = known.min() - room
    layers = [("water", np.zeros(len(km)), np.minimum(tops[0], 0), WATER)]
    for n, name in enumerate(names[1:]):
        label = "sediment" if len(names) == 2 else f"sediment above {name}"
        layers.append((label, tops[n], tops[n + 1], SEDIMENTS[n % len(SEDIMENTS)]))
    layers.append(("basement", tops[-1], np.full(len(km), floor), BASEMENT))
    drawn, labels = [], []
    for label, top, base, colour in layers:
        drawn.append(axes.fill_between(km, top, base, color=colour, linewidth=0, gid=label))
        labels.append(label + " (no values here)" * bool(np.isnan(top + base).all()))
    axes.plot(km, tops.T, color=INK, linewidth=0.6)
    plain_legend(axes, drawn, labels, (1, 1))
    axes.set_ylim(floor, known.max() + room / 2)
    axes.set_ylabel("Height (km)", color=INK)
