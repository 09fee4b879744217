"""Radially averaged power spectra of windows, and what a layer's spectrum looks like in one.

A window holds the Laplacian of the field under a Hann taper. The Laplacian removes any plane and
flattens the spectrum, so that little power leaks between rings. It is divided out afterwards.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, sparse, special

from ....core.arrays import Bools, Floats, Ints
from ....core.compiled import compiled
from ...grids.filters.filling import filled
from .settings import Analysis

DEPTHS = 48
SHALLOWEST_CELLS, DEEPEST_WINDOWS = 0.2, 1 / 3

# A Hann taper makes this many neighbouring wavenumbers along each axis count as one.
HANN_SPREAD = 35 / 18

# The field is faded out towards a wide hole over this share of a window.
FADE_WINDOWS = 0.25

# Every spectrum is also fitted with these fractal exponents, to see how far its depth could move.
EXPONENTS = (0.0, 1.0, 2.0, 3.0, 4.0)


def exponents(settings: Analysis) -> Floats:
    """Those to fit, in order. The recipe's is among them."""
    return np.union1d(EXPONENTS, [settings.fractal_exponent])


@dataclass(frozen=True)
class Field:
    """A grid's values without holes, where they were known, and how much each should count."""

    values: Floats
    known: Bools
    weight: Floats

    @classmethod
    def of(cls, values: Floats, width_km: float, height_km: float, window_km: float) -> "Field":
        """Holes under three cells wide are filled. The rim of a wider one would look shallow."""
        known, weight = np.isfinite(values), np.ones(values.shape)
        if not known.all() and (wide := ndimage.binary_opening(~known, np.ones((3, 3)))).any():
            wide = ndimage.binary_dilation(wide, iterations=3, mask=~known)
            away = ndimage.distance_transform_edt(~wide, (height_km, width_km))
            weight = np.sin(np.pi / 2 * np.minimum(away / (FADE_WINDOWS * window_km), 1)) ** 2
        return cls(np.ascontiguousarray(filled(values), float), known, weight)


class Rings:
    """The rings of wavenumber of a window whose cells have one size.

    `wavenumber` is in radians per km. `layers[b, i]` is the expected ln(power) of a layer of unit
    amplitude at `depths_km[i]`: k^-β e^(-2kd) (1 - e^(-kT))², blurred as the taper blurs it.
    β is `exponents(settings)[b]`.
    """

    def __init__(self, width_km: float, height_km: float, settings: Analysis) -> None:
        self.width_km, self.height_km = width_km, height_km
        window, cell = settings.window_km, max(width_km, height_km)
        self.nx, self.ny = round(window / width_km), round(window / height_km)
        count = int(window / max(2 * cell, settings.min_wavelength_km or 0) + 1e-6)
        kx = 2 * np.pi * fft.rfftfreq(self.nx, width_km)
        ky = 2 * np.pi * np.abs(fft.fftfreq(self.ny, height_km))
        k = np.hypot(kx, ky[:, None]).ravel()
        ring = np.rint(k * window / (2 * np.pi)).astype(int) - 1
        used = np.flatnonzero((ring >= 0) & (ring < count))
        # Most columns of a real transform stand for their mirror images too.
        copies = np.where(2 * (used % len(kx)) % self.nx == 0, 1.0, 2.0)
        members = np.bincount(ring[used], copies)
        shares = copies / members[ring[used]]
        self._mean = sparse.csr_array((shares, (ring[used], used)), (count, len(k)))
        self.wavenumber: Floats = self._mean @ k
        # Independent values of power to a ring, allowing for what it shares with the next.
        self.independent: Floats = members / (2 * HANN_SPREAD**2)
        self.depths_km = np.geomspace(SHALLOWEST_CELLS * cell, DEEPEST_WINDOWS * window, DEPTHS)
        self._white, self.layers = self._expected(settings)

    def _expected(self, settings: Analysis) -> tuple[Floats, Floats]:
        kx, blur_x = _blur(self.nx, self.width_km)
        ky, blur_y = _blur(self.ny, self.height_km)
        blur_x = blur_x[: self.nx // 2 + 1]
        along_x = (2 * np.sin(kx * self.width_km / 2) / self.width_km) ** 2
        along_y = (2 * np.sin(ky * self.height_km / 2) / self.height_km) ** 2
        gain = (along_x + along_y[:, None]) ** 2
        k = np.hypot(kx, ky[:, None])
        k[0, 0] = 1  # where the gain is 0

        def seen(power: Floats) -> Floats:
            return np.asarray(self._mean @ (blur_y @ (power @ blur_x.T)).ravel())

        sources = gain * k ** -exponents(settings)[:, None, None]
        if settings.thickness_km:
            sources *= np.expm1(-k * settings.thickness_km) ** 2
        white = seen(gain)
        decays = (np.exp(-np.minimum(2 * k * d, 200)) for d in self.depths_km)
        layers = [[seen(source * decay) for source in sources] for decay in decays]
        return white, np.ascontiguousarray(np.log(np.array(layers) / white).swapaxes(0, 1))

    def spectra(self, field: Field, columns: Floats, rows: Floats) -> tuple[Floats, Floats, Floats]:
        """For windows centred there: ln(power in unit² km²), coverage, and effective area.

        The last two are shares of a whole window's.
        """
        west = np.rint(columns - (self.nx - 1) / 2).astype(np.int64)
        south = np.rint(rows - (self.ny - 1) / 2).astype(np.int64)
        windows, sums = np.zeros((len(west), self.ny, self.nx)), np.zeros((len(west), 3))
        cell = self.width_km, self.height_km
        _cut(field.values, field.known, field.weight, west, south, *cell, windows, sums)
        power = np.abs(fft.rfft2(windows).reshape(len(west), -1)) ** 2
        coverage = sums[:, 0] / (self.nx * self.ny)
        with np.errstate(divide="ignore", invalid="ignore"):
            area = sums[:, 1] ** 2 / sums[:, 2] * HANN_SPREAD**2 / (self.nx * self.ny)
            density = (self._mean @ power.T).T * np.prod(cell) / (sums[:, 1:2] * self._white)
            # The logarithm of a mean of few values is too low on average.
            alone = HANN_SPREAD * self.independent * area[:, None]
            return np.log(density) + np.log(alone) - special.digamma(alone), coverage, area


def _blur(count: int, cell_km: float) -> tuple[Floats, Floats]:
    """Finer wavenumbers, and the share of each one's power that the taper sends to the window's."""
    taper = np.sin(np.pi * (np.arange(count) + 0.5) / count) ** 2
    kernel = np.abs(fft.fft(taper, 2 * count)) ** 2
    fine, coarse = np.arange(count + 1), 2 * np.arange(count)[:, None]
    blur = kernel[(coarse - fine) % (2 * count)] + kernel[(coarse + fine) % (2 * count)]
    blur[:, [0, -1]] /= 2
    return np.pi * fine / (count * cell_km), blur / kernel.sum()


@compiled
def _cut(
    u: Floats,
    known: Bools,
    weight: Floats,
    west: Ints,
    south: Ints,
    width: float,
    height: float,
    windows: Floats,
    sums: Floats,
) -> None:
    """Fill `windows`, and `sums` with the count of known nodes and the sums of taper² and taper⁴.

    Where a window overhangs the grid, the taper spans the part that is inside.
    """
    count, ny, nx = windows.shape
    across, per_x, per_y = np.empty(nx), 1 / width**2, 1 / height**2
    for n in range(count):
        i0, i1 = max(west[n], 0), min(west[n] + nx, u.shape[1])
        j0, j1 = max(south[n], 0), min(south[n] + ny, u.shape[0])
        for i in range(i0, i1):
            across[i - i0] = np.sin(np.pi * (i - i0 + 0.5) / (i1 - i0)) ** 2
        present, squares, fourths = 0, 0.0, 0.0
        for j in range(j0, j1):
            for i in range(i0, i1):
                present += known[j, i]
            if j == 0 or j == u.shape[0] - 1:
                continue
            up = np.sin(np.pi * (j - j0 + 0.5) / (j1 - j0)) ** 2
            for i in range(max(i0, 1), min(i1, u.shape[1] - 1)):
                taper = up * across[i - i0] * weight[j, i]
                bend = (u[j, i - 1] + u[j, i + 1] - 2 * u[j, i]) * per_x
                bend += (u[j - 1, i] + u[j + 1, i] - 2 * u[j, i]) * per_y
                windows[n, j - south[n], i - west[n]] = taper * bend
                squares += taper**2
                fourths += taper**4
        sums[n, 0], sums[n, 1], sums[n, 2] = present, squares, fourths
