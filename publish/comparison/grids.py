"""One grid less another, whatever their nodes."""

from ...core.errors import MistieError
from ...core.grid import Frame, Grid
from ...pipeline.grids.algebra.frames import beside, cell_km, extent, nodes_in
from ...pipeline.grids.algebra.resampling import onto
from .pairing import Shift, shift

# Cells closer in size than this are alike, though two regions put them at different latitudes.
COARSER = 1.05


def grid_difference(a: Grid, b: Grid) -> tuple[Grid, Shift, str]:
    """B minus A on the nodes of the coarser grid, else on B's, and a note if one was resampled.

    Nodes that both have are subtracted exactly. Raises MistieError if there is no difference.
    """
    if a.unit != b.unit:
        raise MistieError(f"the units differ: {a.unit or 'none'} and {b.unit or 'none'}.")
    a = a.counted(b.facts.positive)
    first, second = a.frame, b.frame
    alike = (first.dx, first.dy, first.crs) == (second.dx, second.dy, second.crs)
    on_a = not alike and cell_km(first) > COARSER * cell_km(second)
    frame = _covering(first, second) if on_a else _covering(second, first)
    old, new = onto(a, frame).values, onto(b, frame).values
    moved = shift(old.ravel(), new.ravel())
    if not moved.compared and moved.moved:
        raise MistieError("they have values in no common place.")
    apart = (first.x0 - second.x0) / first.dx, (first.y0 - second.y0) / first.dy
    aligned = alike and all(abs(cells - round(cells)) < 1e-6 for cells in apart)
    note = "" if aligned else f"resampled to the nodes of {'A' if on_a else 'B'}"
    return Grid(new - old, frame, b.unit), moved, note


def _covering(lattice: Frame, other: Frame) -> Frame:
    """The lattice, carried on over the other frame so that what only that one has is counted."""
    if lattice == other or lattice.ring:
        return lattice
    try:
        boxes = extent(lattice, lattice.crs), beside(extent(other, lattice.crs), lattice)
        west, east, south, north = zip(*boxes, strict=True)
        return nodes_in((min(west), max(east), min(south), max(north)), lattice)
    except MistieError:
        # Too many nodes, or the other reaches where this projection does not.
        return lattice
