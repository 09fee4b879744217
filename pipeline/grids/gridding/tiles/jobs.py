"""The work on one tile, which any worker may do, and do twice."""

from collections.abc import Mapping
from dataclasses import dataclass
from hashlib import sha256

import numpy as np

from .....core.arrays import Bools, Floats, Ints
from .....core.earth.sphere import wrap
from .....core.grid import Frame, Grid
from ..energy import HALFWAY, surface_energy
from ..minimum_curvature import Plane, level_poles
from ..multigrid import Solver
from ..nodes import cell_means, distance_km, within_reach
from .coarse import Lattice
from .db_shelf import Shelf
from .filling import Fill
from .layout import Span, Tile
from .runaways import Limits

# A surface that bends is held by its value and its slope, and so by two rows of nodes.
HELD = 2


@dataclass(frozen=True)
class Surface:
    """What all the tiles of a grid share. `limit` is the solver's, in the data's unit."""

    frame: Frame
    periodic: bool
    tension: float
    plane: Plane
    limit: float
    pixel: str
    lattice: Lattice


@dataclass(frozen=True)
class Solving:
    """`data` are the cells' means in the window, and `solved` the parts of the tiles that meet it.
    `coarse` holds the coarse surface there and its shift, unless the tile is alone."""

    surface: Surface
    tile: Tile
    data: tuple[Floats, Floats, Floats]
    fill: Fill | None
    solved: Mapping[Tile, str]
    coarse: tuple[Floats, Floats] | None


@dataclass(frozen=True)
class Reviewing:
    """An earlier `part` stands if no value has moved by more than `tolerance`. A change in the
    plane's tilts counts `sway` times."""

    surface: Surface
    tile: Tile
    data: tuple[Floats, Floats, Floats]
    part: str
    tolerance: float
    sway: tuple[float, float]


@dataclass(frozen=True)
class Finishing:
    """`reach` holds the x, y and reach in km of the points that decide what is shown."""

    fingerprint: str
    surface: Surface
    tile: Tile
    solved: Mapping[Tile, str]
    reach: tuple[Floats, Floats, Floats]
    fill: Grid | None
    limits: Limits | None


@dataclass(frozen=True)
class Measuring:
    fingerprint: str
    frame: Frame
    tile: Tile
    x: Floats
    y: Floats


def hashed(*arrays: Floats | bytes) -> str:
    total = sha256()
    for array in arrays:
        total.update(array if isinstance(array, bytes) else np.ascontiguousarray(array).data)
    return total.hexdigest()[:32]


def solve(shelf: Shelf, job: Solving) -> tuple[str, Floats | None]:
    """Stores the surface in a window whose rim is held to its surroundings. Gives its fingerprint
    and its values at the coarse nodes."""
    surface, tile = job.surface, job.tile
    window, plane = tile.window(surface.frame), surface.plane
    x, y, z = job.data if job.fill is None else job.fill.added_to(job.data, window)
    if window.geographic:
        x = wrap(x, (window.x0 + window.x[-1]) / 2)
    # The nodes on which a datum at the very rim depends are not all in the window.
    used = _clear(tile.rows, (y - window.y0) / window.dy)
    used &= _clear(tile.columns, (x - window.x0) / window.dx)
    x, y, z = x[used], y[used], z[used]
    periodic = surface.periodic and not tile.columns.before
    energy = surface_energy(x, y, window, surface.tension, periodic)
    rest, values = z - plane.at(x, y), plane.on(window)
    if job.coarse is None:
        if np.ptp(rest) > 1e-12 * np.abs(z).max():
            values += Solver(energy).solve(energy.load(rest), surface.limit)
    else:
        start, covered = _blend(shelf, tile, job.solved)
        estimate, shift = (surface.lattice.refined(tile, around) for around in job.coarse)
        start += covered * shift + (1 - covered) * estimate - values
        load = energy.load(rest - energy.at_data(start)) - energy.stiffness(start)
        free = _free(tile.rows), _free(tile.columns)
        # There is a tile for each core already.
        solver = Solver(energy.among(*free), threads=1)
        start[free] += solver.solve(np.ascontiguousarray(load[free]), surface.limit)
        values += start
    values, notes = values.astype(surface.pixel), _notes(job.data, plane)
    shelf.put(fingerprint := hashed(values, notes), values, notes)
    return fingerprint, None if tile.alone else surface.lattice.sampled(tile, values)


def review(shelf: Shelf, job: Reviewing) -> tuple[bool, Floats | None]:
    """Whether a part still stands, beside the very data that it was made from, and if so its values
    at the coarse nodes."""
    surface, tile = job.surface, job.tile
    then, now = shelf.notes([job.part]).get(job.part), _notes(job.data, surface.plane)
    if then is None or then[:32] != now[:32]:
        return False, None
    moved = np.abs(np.frombuffer(then[32:]) - np.frombuffer(now[32:]))
    if moved[:2] @ job.sway + moved[2:].max(initial=0) > job.tolerance:
        return False, None
    return True, None if tile.alone else surface.lattice.sampled(tile, shelf.get(job.part))


def finish(shelf: Shelf, job: Finishing) -> None:
    """Stores a tile's own nodes as they are shown: blended with its neighbours, and blanked."""
    core = job.tile.core
    frame = core.window(job.surface.frame)
    values, shown = _blend(shelf, core, job.solved)[0], within_reach(*job.reach, frame)
    level_poles(values, frame)
    if job.fill is not None:
        shown |= np.isfinite(cell_means(job.fill, frame))
    values[~shown] = np.nan
    if job.limits:
        values = job.limits.held(values, frame)
    shelf.put(job.fingerprint, values.astype(job.surface.pixel))


def measure(shelf: Shelf, job: Measuring) -> None:
    """Stores the distance from each of a tile's own nodes to the nearest of some points."""
    shelf.put(job.fingerprint, distance_km(job.x, job.y, job.tile.core.window(job.frame)))


def _notes(data: tuple[Floats, Floats, Floats], plane: Plane) -> bytes:
    x, y, z = data
    return hashed(x, y).encode() + np.concatenate([[plane.east, plane.north], z]).tobytes()


def _blend(shelf: Shelf, tile: Tile, solved: Mapping[Tile, str]) -> tuple[Floats, Floats]:
    """The sum of the solved tiles in a window, each times its share, and the sum of the shares."""
    total, covered = np.zeros((2, tile.rows.size, tile.columns.size))
    for other, part in solved.items():
        rows, their_rows, up = _overlap(tile.rows, other.rows)
        columns, their_columns, along = _overlap(tile.columns, other.columns)
        if len(rows) and len(columns):
            values = shelf.get(part, range(their_rows[0], their_rows[-1] + 1))[:, their_columns]
            band, share = slice(rows[0], rows[-1] + 1), np.outer(up, along)
            total[band, columns] += share * values
            covered[band, columns] += share
    return total, covered


def _overlap(span: Span, other: Span) -> tuple[Ints, Ints, Floats]:
    """The nodes of `span` at which `other` counts, their numbers in `other`, and its share."""
    share = other.share(span.nodes.astype(float))
    at = np.flatnonzero(share)
    return at, (span.nodes[at] - other.first) % span.n, share[at]


def _free(span: Span) -> slice:
    return slice(HELD * bool(span.before), span.size - HELD * bool(span.after))


def _clear(span: Span, position: Floats) -> Bools:
    nearest = np.floor(position + HALFWAY)
    low, high = 0 if span.before else -np.inf, span.size - 1 if span.after else np.inf
    return np.asarray((nearest > low) & (nearest < high))
