"""The power spectrum of one window, with its segments and its pick."""

import numpy as np
from matplotlib.figure import Figure

from ...core.errors import MistieError, suggestion
from ...db.connection import Database
from ..palette import INK

ENTRIES = """
select name, min(number) as first, max(number) as last
from mistie_store.spectral_window join mistie_store.shown_grid as grid on grid.id = grid_id
group by name
"""
WINDOW = "where grid = %s and number = %s"
PICK = f"select *, ST_X(geom) as lon, ST_Y(geom) as lat from mistie.spectral_pick {WINDOW}"
RINGS = f"select wavenumber, ln_power, ln_fitted from mistie.spectrum {WINDOW} order by 1"
SEGMENTS = f"select * from mistie.spectral_segment {WINDOW} order by segment"
COLOURS = ("#17548c", "#d9730d", "#2e8540")


def spectrum(db: Database, name: str) -> Figure:
    """`name` is ENTRY.NUMBER."""
    entries = {row.name: row for row in db.rows(ENTRIES)}
    entry, _, number = (name, "", "") if name in entries else name.rpartition(".")
    if entry not in entries:
        entry = entry or name
        raise MistieError(f"There are no spectra of {entry!r}. {suggestion(entry, entries)}")
    key = [entry, int(number) if number.isdecimal() else 0]
    if not (picks := db.rows(PICK, key)):
        raise MistieError(
            f"Name a window as spectrum.{entry}.NUMBER. The numbers in mistie.spectral_pick run "
            f"from {entries[entry].first} to {entries[entry].last}, less any with too little data."
        )
    pick, (k, power, fitted) = picks[0], np.array(db.rows(RINGS, key)).T
    figure = Figure((8, 5), layout="constrained")
    axes = figure.subplots()
    axes.plot(k, power, "o", color=INK, markersize=3.5, label="Spectrum", zorder=3)
    axes.plot(k, fitted, color="#8a9099", linewidth=1, label="Layers and noise together")
    for row, colour in zip(db.rows(SEGMENTS, key), COLOURS, strict=False):
        label = f"Segment {row.segment}: {row.depth_m:,.0f} ± {row.sigma_m:,.0f} m"
        label += " (picked)" if row.segment == pick.segment else ""
        span = (k > row.first_wavenumber - 1e-5) & (k < row.last_wavenumber + 1e-5)
        axes.plot(k[span], fitted[span], color=colour, linewidth=5, alpha=0.6, label=label)
    if pick.ln_floor is not None:
        axes.axhline(pick.ln_floor, color="#8a9099", linestyle=":", label="Noise floor")
    depth = "no depth" if pick.depth_m is None else f"{pick.depth_m:,.0f} m"
    title = f"{entry}, window {pick.number} at {pick.lon:.3f}°, {pick.lat:.3f}°: {depth}"
    axes.set_title(title + (" (overruled)" if pick.overruled else ""), loc="left", parse_math=False)
    axes.set(xlabel="Wavenumber (radians/km)", ylabel="ln(power)", xlim=(0, None))
    axes.legend(frameon=False, loc="upper right")
    return figure
