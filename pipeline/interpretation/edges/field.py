"""A grid's derivatives at any height, from one forward transform."""

import numpy as np

from ....core.arrays import Floats
from ....core.grid import Grid
from ...grids.filters.fourier import Spectrum
from ...grids.filters.spacing import cell_km
from ...grids.filters.transforms import downward, slopes, upward


class Field:
    """Derivatives are in the grid's unit per km, along the grid's own axes."""

    def __init__(self, grid: Grid) -> None:
        # Far above the grid, single precision is too coarse to tell neighbouring cells apart.
        values = grid.values.astype(float)
        self._spectrum = Spectrum(grid.with_values(values))
        self.frame, self.known = grid.frame, np.isfinite(values)
        self.width_km, self.height_km = cell_km(grid.frame)
        self.cell_km = float(np.sqrt(self.width_km * self.height_km).mean())
        self._rounding = float(np.finfo(np.float32).eps * np.abs(values[self.known]).max())

    def continued(self, height_km: float) -> Floats:
        return self._spectrum.filtered(lambda kx, ky: upward(kx, ky, height_km)).values

    def horizontal(self, height_km: float) -> tuple[Floats, Floats]:
        return slopes(self._spectrum, height_km)

    def downward(self, height_km: float) -> Floats:
        return downward(self._spectrum, height_km).values

    def closed(self, values: Floats, more: int = 0) -> Floats:
        """For contouring. Round the globe, the first column comes again after the last, and `more`
        are added on each side."""
        ring = self.frame.ring
        return values[:, np.arange(-more, ring + 1 + more) % ring] if ring else values

    def noise(self, height_km: float, order: int) -> float:
        """The size of a derivative that could come from storing the grid in single precision."""
        return self._rounding * (3 / (self.cell_km + height_km)) ** order
