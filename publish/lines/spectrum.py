"""The along-line spectrum, above the response of the filter that should explain it."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from ...pipeline.diagnosis.lines.spectrum import LineSpectrum, response
from ..palette import INK

STATED, SEEN = "#17548c", "#d9730d"


def spectrum_chart(spectrum: LineSpectrum) -> Figure:
    stated, seen, wavelength = spectrum.filter_km, spectrum.cutoff_km, spectrum.wavelength_km
    figure = Figure((8, 6.5 if stated else 4.5), layout="constrained")
    ratios = [2, 1] if stated else [1]
    panels = figure.subplots(len(ratios), sharex=True, squeeze=False, height_ratios=ratios)[:, 0]
    top, count = panels[0], len(spectrum.lines)
    label = f"Mean of {count:,} line{'s' * (count > 1)}"
    top.loglog(wavelength, spectrum.amplitude, color=INK, linewidth=1.2, label=label)
    top.set_title(f"{spectrum.title}: spectrum along the lines", loc="left", parse_math=False)
    top.set_ylabel(f"Amplitude ({spectrum.unit} √km)".replace("( ", "("), parse_math=False)
    if seen:
        top.axvline(seen, color=SEEN, linestyle="--", label=f"Seems halved at {seen:.2g} km")
    if stated:
        top.axvline(stated, color=STATED, linewidth=1, label=f"Stated filter, {stated:.3g} km")
        fine = np.geomspace(wavelength[0], wavelength[-1], 600)
        label = f"Butterworth filter of order {spectrum.filter_order}"
        panels[1].plot(fine, response(fine, stated, spectrum.filter_order), STATED, label=label)
        panels[1].set(ylabel="Response", yticks=[0, 0.5, 1])
    for axes in panels:
        axes.grid(color="#e3e5e8", which="both", linewidth=0.5)
        axes.legend(frameon=False, loc="upper right")
    panels[-1].set(xlabel="Wavelength (km)", xlim=(wavelength[0], wavelength[-1]))
    panels[-1].xaxis.set_major_formatter(FuncFormatter(lambda km, _: f"{km:g}"))
    return figure
