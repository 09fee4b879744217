"""The recipe entry that locates sources by Euler deconvolution."""

import numpy as np

from ....core.arrays import Floats
from ....core.errors import MistieError
from ....core.grid import Grid
from ....core.progress import say
from ....db import copy
from ...engine.products import Product
from ...grids.filters.transforms import derived, per_km
from ..edges.field import Field
from ..edges.placing import lon_lat
from .settings import Euler
from .solving import MARGIN_CELLS, crests, solve

USUAL_CELLS, USUAL_SPACINGS, FEWEST_CELLS = 10, 5, 4
# Noise makes sources look shallow. So the field is by default continued up this far, and is
# always solved again as much higher, where a sound depth stays the same.
RISE_CELLS = 2
# A window cannot place a source that is deeper than this many times its side.
DEEPEST_WINDOWS = 1.0


def locate_sources(grid: Grid, settings: Euler) -> Product:
    """The analytic signal, and rows for `euler_solution`."""
    field = Field(grid)
    rise = RISE_CELLS * field.cell_km
    height = rise if settings.height_km is None else settings.height_km
    cell = np.array([np.median(field.height_km), np.median(field.width_km)])
    spacing = grid.facts.spacing_km or 0
    window = settings.window_km or max(USUAL_CELLS * cell.max(), USUAL_SPACINGS * spacing)
    nodes = np.rint(window / cell / 2)
    if 2 * nodes.min() < FEWEST_CELLS:
        raise MistieError(
            f"a window of {window:.3g} km spans fewer than {FEWEST_CELLS} cells of "
            f"{cell.max():.3g} km. Raise window_km, or use a finer grid."
        )
    if (2 * (nodes + MARGIN_CELLS) >= grid.values.shape).any():
        raise MistieError(f"a window of {window:.3g} km does not fit in the grid. Lower window_km.")
    half = int(nodes[0]), int(nodes[1])

    def terms(height_km: float) -> list[Floats]:
        scaled = settings.structural_index * field.continued(height_km)
        return [*field.horizontal(height_km), field.downward(height_km), scaled]

    lower = terms(height)
    strength = np.sqrt(sum(slope**2 for slope in lower[:3]))
    least = max(settings.min_strength_share * np.nanmax(strength), field.noise(height, order=1))
    rows, columns = np.nonzero(crests(strength, half) & (strength > least))
    cells = np.column_stack([field.width_km[rows], field.height_km[rows]])
    found, again = (solve(t, rows, columns, half, cells) for t in (lower, terms(height + rise)))

    depth = found.down - height
    sigma = np.hypot(found.sigma, again.down - rise - found.down)
    kept = (depth > 0) & (sigma <= settings.max_error_percent / 100 * depth)
    kept &= np.maximum(np.abs(found.east), np.abs(found.north)) <= window / 2
    deep = kept & (depth > DEEPEST_WINDOWS * window)
    kept &= ~deep
    say(f"Euler solutions: {kept.sum():,} from {len(rows):,} windows of {window:.3g} km.")
    if deep.sum() > kept.sum() / 10:
        say(f"Another {deep.sum():,} are deeper than a window is wide. Raise window_km for those.")
    signal = derived(grid, strength, per_km(grid.unit), height)
    if not kept.any():
        return Product(signal)
    if (share := np.mean(depth[kept] < spacing)) > 0.1:
        say(
            f"Warning: {share:.0%} of them are shallower than the {spacing:.3g} km between the "
            "data, and may be ripples between the lines. Raise height_km."
        )
    at = np.column_stack([found.east, found.north]) / cells + np.column_stack([columns, rows])
    numbers = {
        "depth_m": 1000 * depth,
        "sigma_m": 1000 * sigma,
        "structural_index": np.full(len(rows), settings.structural_index),
        "strength": strength[rows, columns],
    }
    table = {name: copy.numbers(values[kept], "f8") for name, values in numbers.items()}
    table["geom"] = copy.points(*lon_lat(grid.frame, at[kept]).T)
    return Product(signal, tables={"euler_solution": table})
