"""Wells, and the ground from which some of their depths are measured."""

from dataclasses import dataclass, fields, replace

import numpy as np

from ....core.arrays import Bools, Floats
from ....core.earth.ellipsoid import ELLIPSOID
from ....core.grid import Grid
from ....core.sampling import sample
from ...engine.topography import cell_m


@dataclass(frozen=True)
class Wells:
    """Basement in metres. Where `depth` below sea level is NaN, `below_ground` may be known."""

    name: np.ndarray
    lon: Floats
    lat: Floats
    depth: Floats
    below_ground: Floats
    sigma: Floats

    def __len__(self) -> int:
        return len(self.lon)

    def __getitem__(self, kept: Bools) -> "Wells":
        return Wells(*(getattr(self, f.name)[kept] for f in fields(self)))

    def grounded(self, topography: Grid) -> "Wells":
        """With the ground from a grid of heights wherever a well has none of its own.

        The RMS relief half a cell away is added to the error: the grid cannot place it better.
        """
        own, ground = np.isfinite(self.depth), sample(topography, self.lon, self.lat)
        reach = np.full(4 * len(self), cell_m(topography.frame) / 2)
        headings = np.tile([0.0, 90, 180, 270], len(self))
        lon, lat, _ = ELLIPSOID.fwd(self.lon.repeat(4), self.lat.repeat(4), headings, reach)
        relief = sample(topography, lon, lat).reshape(-1, 4) - ground[:, None]
        doubt = np.sqrt(np.nansum(relief**2, axis=1) / np.isfinite(relief).sum(axis=1).clip(1))
        return replace(
            self,
            depth=np.where(own, self.depth, self.below_ground - ground),
            sigma=np.where(own, self.sigma, np.hypot(self.sigma, doubt)),
        )
