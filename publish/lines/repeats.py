"""The passes of each repeated line, above their departures from the mean."""

from matplotlib.figure import Figure

from ...pipeline.diagnosis.lines.precision import RepeatedLine
from ..palette import INK

MOST_LINES = 6


def passes_chart(repeated: list[RepeatedLine]) -> Figure:
    """Of the lines with the most passes."""
    shown = sorted(repeated, key=lambda line: -len(line.passes))[:MOST_LINES]
    figure = Figure((9, 5.5 * len(shown)), layout="constrained")
    panels = figure.subplots(2 * len(shown), height_ratios=[3, 2] * len(shown))
    for line, above, below in zip(shown, panels[::2], panels[1::2], strict=True):
        for own, values, residuals in zip(line.passes, line.values, line.residuals, strict=True):
            above.plot(line.km, values, linewidth=1, label=f"Line {own.line}")
            below.plot(line.km, residuals, linewidth=1)
        below.axhspan(-line.precision, line.precision, color=INK, alpha=0.08, linewidth=0)
        below.sharex(above)
        size = f"{line.precision:.2g} {line.unit}".strip()
        title = f"{line.title}: precision {size} over {line.length_km:.3g} km"
        above.set_title(title, loc="left", parse_math=False)
        above.set_ylabel(line.unit or "Value", parse_math=False)
        below.set(xlabel="Distance along the line (km)", ylabel="Less the mean and the level")
        for text in above.legend(frameon=False, ncols=1 + len(line.passes) // 7).get_texts():
            text.set_parse_math(False)
    return figure
