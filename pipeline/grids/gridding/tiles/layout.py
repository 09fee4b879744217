"""Cuts a frame into tiles, each solved in a window that reaches into its neighbours."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from .....core.arrays import Floats, Ints
from .....core.grid import Frame
from ..blocks import in_cells

SIDE, HALO = 768, 64
# So small a frame is solved sooner in one piece.
MOST_NODES_UNCUT = 1_000_000
# The cells of the coarse surface are this many to a halo, or fewer if it would have too many nodes.
STEPS_PER_HALO, FEWEST_STEPS_PER_HALO = 8, 4
COARSE_NODES, MOST_COARSE_NODES = 1e6, 4e6
# Nearer a pole than this, a halo of columns is too short a distance to part two tiles.
CAP_DEGREES = 3


@dataclass(frozen=True)
class Span:
    """A tile's own nodes along an axis of `n`, and how many its window adds before and after.

    Round the globe, a window keeps counting past either end.
    """

    start: int
    stop: int
    before: int
    after: int
    n: int

    @property
    def first(self) -> int:
        return self.start - self.before

    @property
    def size(self) -> int:
        return self.stop + self.after - self.first

    @property
    def nodes(self) -> Ints:
        return (self.first + np.arange(self.size)) % self.n

    @property
    def core(self) -> "Span":
        return replace(self, before=0, after=0)

    def in_window(self, position: Floats) -> Floats:
        """Positions along the axis, counted from the window's first node."""
        return (position - self.first + 0.5) % self.n - 0.5

    def share(self, position: Floats) -> Floats:
        """How much the tile counts. It fades across the middle of each overlap, so that those of
        all tiles add up to 1."""
        at, share = self.in_window(position) + 0.5, np.ones(len(position))
        for inward, halo in ((at, self.before), (self.size - at, self.after)):
            if halo:
                t = np.clip(inward / halo - 0.5, 0, 1)
                share *= t**3 * (10 - 15 * t + 6 * t**2)
        return share * (at <= self.size)

    def meets(self, other: "Span") -> bool:
        """Whether the windows share a node."""
        ahead = (other.first - self.first) % self.n
        return ahead < self.size or ahead + other.size > self.n


@dataclass(frozen=True)
class Tile:
    rows: Span
    columns: Span

    @property
    def core(self) -> "Tile":
        return Tile(self.rows.core, self.columns.core)

    @property
    def alone(self) -> bool:
        return self == self.core

    def window(self, frame: Frame) -> Frame:
        x0, y0 = frame.x0 + self.columns.first * frame.dx, frame.y0 + self.rows.first * frame.dy
        return replace(frame, x0=x0, y0=y0, nx=self.columns.size, ny=self.rows.size)

    def meets(self, other: "Tile") -> bool:
        return self.rows.meets(other.rows) and self.columns.meets(other.columns)


def cut(frame: Frame, periodic: bool) -> tuple[list[Tile], int]:
    """The tiles, and how many nodes make a cell of the coarse surface that joins them.

    Cuts fall at the same places on the ground however far the frame reaches.
    """
    nodes, step = frame.nx * frame.ny, HALO // STEPS_PER_HALO
    if nodes <= MOST_NODES_UNCUT:
        return [Tile(*(Span(0, n, 0, 0, n) for n in (frame.ny, frame.nx)))], 1
    step *= 2 if nodes > COARSE_NODES * step**2 else 1
    while nodes > MOST_COARSE_NODES * step**2:
        step *= 2
    halo = max(HALO, FEWEST_STEPS_PER_HALO * step)
    south, north = 0, frame.ny
    if frame.geographic:
        south, north = np.searchsorted(frame.y, [CAP_DEGREES - 90, 90 - CAP_DEGREES]).tolist()
        south = south and max(south, 2 * halo)
        north = north if north == frame.ny else min(north, frame.ny - 2 * halo)
    rows = [0, frame.ny]
    if north - south >= 2 * halo:
        rows = sorted({*rows, *_cuts(frame.y0 / frame.dy, south, north, halo)})
    across = _spans(_cuts(frame.x0 / frame.dx, 0, frame.nx, halo), halo, periodic)
    uncut = _spans([0, frame.nx], halo, periodic)
    tiles = [
        Tile(band, span)
        for band in _spans(rows, halo, False)
        for span in (across if south <= band.start and band.stop <= north else uncut)
    ]
    return tiles, step if len(tiles) > 1 else 1


def _cuts(origin: float, start: int, stop: int, halo: int) -> list[int]:
    first = SIDE * math.ceil((round(origin) + start + 2 * halo) / SIDE) - round(origin)
    return [start, *range(first, stop - 2 * halo + 1, SIDE), stop]


def _spans(cuts: list[int], halo: int, periodic: bool) -> list[Span]:
    n, round_ = cuts[-1], periodic and len(cuts) > 2
    return [
        Span(start, stop, halo * (round_ or start > 0), halo * (round_ or stop < n), n)
        for start, stop in pairwise(cuts)
    ]


def within(tiles: Sequence[Tile], x: Floats, y: Floats, frame: Frame) -> Iterator[Ints]:
    """The numbers of the points in each tile's window. All are in the frame."""
    column, row = in_cells(x, y, frame)
    band = None
    for tile in tiles:
        if tile.rows != band:
            band = tile.rows
            held = np.flatnonzero((row >= band.first) & (row < band.first + band.size))
            along = column[held]
        yield held[(along - tile.columns.first) % frame.nx < tile.columns.size]
