"""Makes one surface from tiles, and keeps those of the last run that still stand.

Each tile is solved with its rim held to its surroundings. A coarse surface then spreads what the
tiles have found, and those that disagree with it are solved again, until none does.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from .....core.arrays import Floats, Ints
from .....core.errors import MistieError
from .....core.grid import Frame, Grid
from .....core.progress import say
from .....db.rasters.parts import Part, TiledGrid
from ....engine.fingerprint import digest
from ....engine.products import Inputs
from ..minimum_curvature import pixel_for, solved_frame, trend
from ..multigrid import TOLERANCE
from . import RESUMED, jobs
from .coarse import Coarse, Lattice
from .db_shelf import Shelf
from .filling import Fill, under
from .jobs import hashed
from .layout import Tile, cut, within
from .nearby import nearby
from .runaways import Limits

T = TypeVar("T", jobs.Solving, jobs.Reviewing, jobs.Finishing, jobs.Measuring)
R = TypeVar("R")

# Tiles must agree to this share of the data's range, and to this much in these units, but are never
# asked for what rounding would hide.
AGREEMENT, CLOSEST_AGREEMENT = 2e-4, 3e-5
AGREEMENT_IN = {"mgal": 0.02, "nt": 0.2}
# Nor is there any use in another pass, once the last moved nothing by this share of that.
STILL = 0.05
MOST_PASSES = 60
# A stiffness of more cells than this carries a slope no further, since other data intervene.
LONGEST_LEVER = 100


@dataclass(frozen=True)
class Problem:
    """`means` are each cell's x, y and value. `reach` holds the x, y and reach in km of the points
    round which nodes are shown. If there is a range that was `read`, it stops runaways."""

    unit: str
    means: tuple[Floats, Floats, Floats]
    tension: float
    reach: tuple[Floats, Floats, Floats]
    read: tuple[float, float] | None = None
    fill: Fill | None = None


class Tiling:
    """`revision` stands for the code, so that no tile outlives a change of method."""

    def __init__(self, inputs: Inputs, frame: Frame, revision: str) -> None:
        self.inputs, self.revision = inputs, revision
        self.shelf = Shelf(inputs.db if inputs.stores else None)
        self.shown, (self.frame, self.periodic) = frame, solved_frame(frame)
        self.tiles, self.step = cut(self.frame, self.periodic)
        self.solved: dict[Tile, str] = {}
        self.resumed = False

    def surface(self, problem: Problem) -> Grid | TiledGrid:
        frame, tiles = self.frame, self.tiles
        lattice = Lattice.over(frame, self.step, self.periodic)
        data, weights = problem.means, None
        if problem.fill:
            data = problem.fill.added_to(data, lattice.frame(frame))
            weights = np.where(np.arange(len(data[0])) < len(problem.means[0]), 1.0, self.step**2)
        plane = trend(*data, frame, self.periodic, weights)
        span = float(np.ptp(data[2] - plane.at(*data[:2])))
        agreement = min(AGREEMENT * span, AGREEMENT_IN.get(problem.unit.lower(), math.inf))
        agreement = max(agreement, CLOSEST_AGREEMENT * float(np.ptp(data[2])), 1e-30)
        limit = TOLERANCE * span if len(tiles) == 1 else agreement / 2
        surface = jobs.Surface(
            frame, self.periodic, problem.tension, plane, limit, pixel_for(data[2]), lattice
        )

        fills = self._fills(problem.fill)
        reach = dict(zip(tiles, nearby(tiles, *problem.reach, frame), strict=True))
        wanted = {
            tile: jobs.Solving(surface, tile, _some(problem.means, held), fills.get(tile), {}, None)
            for tile, held in zip(tiles, within(tiles, *problem.means[:2], frame), strict=True)
            if len(held) or len(reach[tile]) or tile in fills
        }
        labels = {tile: self._label(job) for tile, job in wanted.items()}
        earlier = {part.label: part.fingerprint for part in self.inputs.earlier_parts()}
        coarse, kept = None, []
        if len(tiles) > 1:
            coarse = Coarse(lattice, frame, data, plane, problem.tension, limit)
            kept.append(self._foresee(coarse, earlier))
        made = self._settle(wanted, labels, earlier, coarse, agreement)
        if self.inputs.stores and (len(tiles) > 1 or not made):
            empty = len(tiles) - len(wanted)
            say(
                f"Grid {self.inputs.name}: made {made:,} of {len(tiles):,} tiles, and kept "
                f"{len(wanted) - made:,}." + f" {empty:,} had nothing to show." * bool(empty)
            )

        limits = None
        if problem.read:
            # Only some of the fill's nodes are among `data`.
            rest = [fill.grid.values for fill in fills.values() if self.step > 1]
            ends = [*problem.read, *(float(f(own)) for own in rest for f in (np.nanmin, np.nanmax))]
            limits = Limits.of(data, frame, min(ends), max(ends))
        finishing = [
            self._finishing(job, _some(problem.reach, reach[tile]), limits)
            for tile, job in wanted.items()
        ]
        stored = self.shelf.notes([job.fingerprint for job in finishing])
        self._map("Joining", jobs.finish, [j for j in finishing if j.fingerprint not in stored])
        kept += [_part(self.solved[tile], tile, labels[tile]) for tile in wanted]
        if self.resumed:
            kept.append(replace(kept[0], label=RESUMED))
        return self._grid({job.tile: job.fingerprint for job in finishing}, surface.pixel, kept)

    def distance(self, x: Floats, y: Floats) -> Grid | TiledGrid:
        """In km from every node to the nearest of these points."""
        frame, tiles, measuring = self.frame, self.tiles, []
        for tile, near in zip(
            tiles, nearby(tiles, x, y, np.full(len(x), np.inf), frame), strict=True
        ):
            fingerprint = digest(self.revision, hashed(x[near], y[near]), tile.core.window(frame))
            measuring.append(jobs.Measuring(fingerprint, frame, tile, x[near], y[near]))
        stored = self.shelf.notes([job.fingerprint for job in measuring])
        self._map("Measuring", jobs.measure, [j for j in measuring if j.fingerprint not in stored])
        return self._grid({job.tile: job.fingerprint for job in measuring}, "<f4")

    def _foresee(self, coarse: Coarse, earlier: dict[str, str]) -> Part:
        """Earlier tiles start out moved as the coarse surface has moved since, which often spares
        a second pass. Gives that surface as a part, for the next run."""
        label, values = digest(self.revision, coarse.frame), coarse.surface.astype("<f8")
        if label in earlier:
            coarse.shift = values - self.shelf.get(earlier[label])
        self.shelf.put(fingerprint := hashed(values, label.encode()), values)
        return Part(fingerprint, 0, 0, coarse.frame.ny, coarse.frame.nx, label)

    def _settle(
        self,
        wanted: dict[Tile, jobs.Solving],
        labels: dict[Tile, str],
        earlier: dict[str, str],
        coarse: Coarse | None,
        agreement: float,
    ) -> int:
        """Leaves in `solved` a part for each tile, all in agreement. Gives how many are new."""
        # Any earlier surface in the same window is a closer start than the coarse one.
        starts = {label.partition(" ")[0]: part for label, part in earlier.items()}
        places = {tile: label.partition(" ")[0] for tile, label in labels.items()}
        self.solved = {tile: starts[place] for tile, place in places.items() if place in starts}
        alike = [wanted[tile] for tile in self.solved if labels[tile] in earlier]
        samples = self._standing(alike, coarse, agreement)
        # A tile that is alone and due starts from nothing.
        self.resumed = bool(self.solved if coarse else samples)
        due, made = [tile for tile in wanted if tile not in samples], set()
        damping, worst = 1.0, math.inf
        for number in range(MOST_PASSES):
            label = "Gridding" if number == 0 else "Matching"
            found = self._map(label, jobs.solve, [self._solving(wanted[t], coarse) for t in due])
            for tile, (part, sampled) in zip(due, found, strict=True):
                self.solved[tile], samples[tile] = part, sampled
            made |= set(due)
            if coarse is None:
                return len(made)
            known = {tile: values for tile, values in samples.items() if values is not None}
            last = coarse.surface
            apart = coarse.join(known, len(wanted) < len(self.tiles), damping)
            due = [tile for tile in wanted if apart[tile] > agreement]
            still = number > 1 and np.abs(coarse.surface - last).max() < STILL * agreement
            if still or not due:
                return len(made)
            if max(apart.values()) > 0.9 * worst:
                # The coarse surface yields where the fine one is stiff, and so overshoots.
                damping = max(damping * 0.7, 0.2)
            worst = max(apart.values())
        raise MistieError(
            f"The tiles did not agree in {MOST_PASSES} passes. "
            "Try more tension, a larger cell or a smaller region."
        )

    def _standing(
        self, earlier: list[jobs.Solving], coarse: Coarse | None, agreement: float
    ) -> dict[Tile, Floats | None]:
        """Those tiles whose data have not moved, with their values at the coarse nodes."""
        frame, reviews = self.frame, []
        # Without a coarse surface to tell, the data may end a quarter of the way in.
        sways = [(frame.nx * frame.dx / 4, frame.ny * frame.dy / 4)] * len(earlier)
        if coarse and earlier and not self.periodic:
            sways = coarse.swayed([job.tile for job in earlier])
        for job, sway in zip(earlier, sways, strict=True):
            # Two tracks side by side that move apart tilt the surface as far as it is stiff.
            lever = min(math.sqrt(1 / max(job.surface.tension, 1e-9) - 1), LONGEST_LEVER)
            tolerance, part = agreement / (1.5 + lever / 4), self.solved[job.tile]
            reviews.append(jobs.Reviewing(job.surface, job.tile, job.data, part, tolerance, sway))
        found = self._map("Checking", jobs.review, reviews)
        return {job.tile: at for job, (stands, at) in zip(reviews, found, strict=True) if stands}

    def _solving(self, job: jobs.Solving, coarse: Coarse | None) -> jobs.Solving:
        if coarse is None:
            return job
        around = (coarse.lattice.around(job.tile, own) for own in (coarse.surface, coarse.shift))
        return replace(job, solved=self._meeting(job.tile), coarse=(next(around), next(around)))

    def _finishing(
        self, job: jobs.Solving, reach: tuple[Floats, Floats, Floats], limits: Limits | None
    ) -> jobs.Finishing:
        core, solved = job.tile.core.window(self.frame), self._meeting(job.tile.core)
        limits = limits if limits and limits.matter_in(core) else None
        held = limits and (limits.low, limits.high, limits.outline.wkb_hex, limits.plane)
        fingerprint = digest(self._label(job), list(solved.values()), hashed(*reach), held)
        fill = job.fill.grid if job.fill else None
        return jobs.Finishing(fingerprint, job.surface, job.tile, solved, reach, fill, limits)

    def _fills(self, fill: Fill | None) -> dict[Tile, Fill]:
        if fill is None:
            return {}
        beyond = np.full(len(fill.x), fill.beyond_km)
        near = nearby(self.tiles, fill.x, fill.y, beyond, self.frame)
        return {
            tile: Fill(grid, fill.x[held], fill.y[held], fill.beyond_km)
            for tile, held in zip(self.tiles, near, strict=True)
            if (grid := under(fill.grid, tile.window(self.frame)))
        }

    def _label(self, job: jobs.Solving) -> str:
        """A tile's place, and then all else that it depends on but its data and surroundings."""
        window, fill = job.tile.window(self.frame), job.fill
        place = replace(
            window, x0=round(window.x0 / window.dx, 3), y0=round(window.y0 / window.dy, 3)
        )
        halos = [(span.before, span.after) for span in (job.tile.rows, job.tile.columns)]
        filled = fill and (
            hashed(fill.grid.values, fill.x, fill.y),
            fill.grid.frame,
            fill.beyond_km,
        )
        own = job.surface
        where = digest(self.revision, place, halos, own.periodic)
        return f"{where} {digest(own.tension, own.pixel, filled)}"

    def _meeting(self, tile: Tile) -> dict[Tile, str]:
        # In a fixed order, so that the blend does not depend on which tiles were kept.
        return {t: self.solved[t] for t in self.tiles if t in self.solved and tile.meets(t)}

    def _map(self, doing: str, function: Callable[[Shelf, T], R], work: Sequence[T]) -> list[R]:
        nodes = [job.tile.rows.size * job.tile.columns.size for job in work]
        return self.shelf.map(self.inputs, f"{doing} tiles", function, work, nodes)

    def _grid(
        self, finished: dict[Tile, str], pixel: str, kept: Sequence[Part] = ()
    ) -> Grid | TiledGrid:
        parts = [_part(fingerprint, tile.core) for tile, fingerprint in finished.items()]
        if self.frame.nx < self.shown.nx:
            # The first meridian comes round again.
            parts += [replace(part, column=self.frame.nx) for part in parts if part.column == 0]
        return self.shelf.grid(self.shown, parts, pixel, kept)


def _part(fingerprint: str, tile: Tile, label: str = "") -> Part:
    rows, columns = tile.rows, tile.columns
    return Part(fingerprint, rows.first, columns.first, rows.size, columns.size, label)


def _some(points: tuple[Floats, Floats, Floats], held: Ints) -> tuple[Floats, Floats, Floats]:
    return points[0][held], points[1][held], points[2][held]
