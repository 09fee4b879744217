"""The colours and lettering that pictures and QGIS styles share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Floats
from ..core.errors import UsageError
from ..core.grid import METRES_IN

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.legend import Legend

INK = "#30343b"
STRIKE_COLOURS = "hsv"  # its ends meet, as strikes of 0° and 180° do
# A grid's colours span these percentiles of its values.
COLOURED_PERCENTILES = (0.5, 99.5)
SEQUENTIAL, DIVERGING = "viridis", "RdYlBu_r"
GREYS = "greys"
LAND, COAST, SEA = "#e9e3d3", "#2b2924", "#f4f5f7"
EQUALISED_STEPS = 32


@dataclass(frozen=True)
class Colours:
    """A colour scale. `levels` are the values, rising, at equal steps along the `ramp`."""

    levels: tuple[float, ...]
    ramp: str
    paleness: float = 0.0  # the share of white, which lets dark lines show on dark colours

    @property
    def low(self) -> float:
        return self.levels[0]

    @property
    def high(self) -> float:
        return self.levels[-1]

    @property
    def colormap(self) -> "Colormap":
        from matplotlib import colormaps
        from matplotlib.colors import LinearSegmentedColormap, ListedColormap

        if self.ramp == GREYS:
            return LinearSegmentedColormap.from_list(GREYS, ["#a0a0a0", "#ffffff"])
        ramp = colormaps[self.ramp]
        if not self.paleness:
            return ramp
        return ListedColormap(1 - (1 - ramp(np.arange(ramp.N))) * (1 - self.paleness))

    def share(self, values: Floats) -> Floats:
        """How far along the ramp each value is, from 0 to 1."""
        return np.asarray(np.interp(values, self.levels, np.linspace(0, 1, len(self.levels))))

    def value(self, shares: Floats) -> Floats:
        return np.asarray(np.interp(shares, np.linspace(0, 1, len(self.levels)), self.levels))

    def stops(self, count: int = 17) -> list[tuple[float, str]]:
        """Values and their colours, as #rrggbb, at equal steps along the ramp."""
        from matplotlib.colors import to_hex

        shares = np.linspace(0, 1, count)
        colours = map(to_hex, self.colormap(shares))
        return list(zip(self.value(shares).tolist(), colours, strict=True))


def choose_colours(
    values: Floats,
    unit: str,
    low: float | None = None,
    high: float | None = None,
    equalise: bool = False,
) -> Colours:
    """The scale for a grid's values, of any shape. An end that is not given is a percentile.

    It is palest at zero only for an anomaly that varies about zero, or between limits such as -50
    and 50. `equalise` gives each colour the same area of the map.
    """
    known = values[np.isfinite(values)].astype(float)
    least, median, most = (
        np.percentile(known, np.insert(COLOURED_PERCENTILES, 1, 50)) if len(known) else np.zeros(3)
    ).tolist()
    if low is None and high is None and not equalise:
        reach = max(-least, most)
        height = bool(unit) and unit.lower() in METRES_IN
        if not height and min(-least, most) > 0.25 * reach:
            below = float(np.mean(known < 0))
            if 0.25 <= below <= 0.75 or abs(median) < 0.03 * reach:
                return Colours((-reach, reach), DIVERGING)
    if low is None and high is None and least == most:
        least, most = least - 1, most + 1
    bottom, top = least if low is None else low, most if high is None else high
    if not (np.isfinite([bottom, top]).all() and bottom < top):
        raise UsageError(
            f"The colours cannot run from {bottom:g} up to {top:g}. "
            f"Most of the values lie between {least:g} and {most:g}."
        )
    if equalise and len(within := known[(known >= bottom) & (known <= top)]):
        levels = np.quantile(within, np.linspace(0, 1, EQUALISED_STEPS + 1))
        levels[[0, -1]] = bottom, top
        # A little of the even scale keeps the levels apart where many values are the same.
        levels += 1e-6 * (np.linspace(bottom, top, len(levels)) - levels)
        return Colours(tuple(levels.tolist()), SEQUENTIAL)
    centred = low is not None and high is not None and low == -high
    return Colours((float(bottom), float(top)), DIVERGING if centred else SEQUENTIAL)


def slope_to_light(values: Floats, dx: float | Floats = 1.0, dy: float = 1.0) -> Floats:
    """The rise towards the south-east, with row 0 in the south. Such a slope faces the light.

    `dx` and `dy` are a cell's true width and height. `dx` may be a column, with one for each row.
    """
    if min(values.shape) < 2:
        return np.zeros(values.shape)
    northward, eastward = np.gradient(values)
    return np.asarray(eastward / dx - northward / dy)


def steepness(slopes: Sequence[Floats]) -> float:
    """The slope that sets the strength of shading. Maps that share it can be compared."""
    known = np.concatenate([np.abs(slope[np.isfinite(slope)]) for slope in slopes])
    return (float(np.percentile(known, 80)) if len(known) else 0.0) or 1.0


def shade(
    values: Floats, colours: Colours, slope: Floats | None = None, steep: float | None = None
) -> NDArray[np.uint8]:
    """RGBA, lit from the north-west and clear in holes. Row 0 is in the south, in both.

    By default, `slope` is that of square cells and `steep` is its own `steepness`.
    """
    slope = slope_to_light(values) if slope is None else slope
    image = colours.colormap(np.ma.masked_array(colours.share(values), ~np.isfinite(values)))
    light = np.tanh(0.6 * np.nan_to_num(slope) / (steep or steepness([slope])))[..., None]
    image[..., :3] += light * np.where(light > 0, 0.35 * (1 - image[..., :3]), 0.5 * image[..., :3])
    return np.asarray((255 * image).round(), np.uint8)


def ink_ticks(axes: "Axes", size: int = 9) -> None:
    axes.tick_params(colors=INK, labelsize=size, length=3, width=0.6)


def plain_legend(
    axes: "Axes", drawn: Sequence[Any], labels: Iterable[str], corner: tuple[float, float]
) -> "Legend":
    """Labels are set afterwards, or matplotlib would read meaning into a leading _ or a $."""
    legend = axes.legend(
        drawn, [""] * len(drawn), loc="upper left", bbox_to_anchor=corner, frameon=False
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False, color=INK, fontsize=9)
    return legend
