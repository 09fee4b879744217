"""`mistie precision` and `mistie line-spectrum`."""

from dataclasses import astuple
from pathlib import Path
from typing import Annotated

import typer

from ...options import Compilation, Db
from ...tables import print_lines, print_table

Surveys = Annotated[
    list[str] | None,
    typer.Argument(metavar="[SURVEY]...", help="Loaded surveys. Default: the only one."),
]
Channel = Annotated[
    str | None, typer.Option(help="Any numeric column of the file. Default: the first anomaly.")
]
Levelled = Annotated[
    bool, typer.Option("--levelled", help="Use the last run's values, not those loaded.")
]
Plot = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Draw it too: .png, .pdf, .svg or .jpg.")
]
# A cut-off that is further than this factor from the stated one contradicts it.
AGREEING = 1.3


def precision(
    surveys: Surveys = None,
    channel: Channel = None,
    lines: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="The passes to compare. Default: found by position."),
    ] = None,
    within_m: Annotated[
        float, typer.Option(metavar="M", help="How far apart passes of one line may be.")
    ] = 200,
    levelled: Levelled = False,
    plot: Plot = None,
    compilation: Compilation = None,
    db: Db = None,
) -> None:
    """Measure a survey's precision from repeated lines.

    It finds lines that were flown or sailed more than once, and gives the noise of one pass. It
    needs `mistie load`, but no recipe and no run. In Python it is mistie.precision.

    Example: mistie precision EastVicTest --plot passes.png
    """
    from ....db import connect
    from ....pipeline.diagnosis.lines.db_lines import read_lines
    from ....pipeline.diagnosis.lines.precision import repeated_lines

    with connect(db, compilation=compilation) as database:
        survey = read_lines(database, surveys or [], channel, levelled)
    found = repeated_lines(survey, _listed(lines), within_m)
    for line in found:
        print_lines([f"{line.title}: {len(line.passes)} passes over {line.length_km:.3g} km."])
        headings = ["Line", "Length, km", "Aside, m", "Height, m", "Level", "RMS"]
        print_table(headings, map(astuple, line.passes))
        size = f"{line.precision:.3g} {line.unit}".strip()
        print_lines(
            [
                f"Precision of one pass: {size}, for wavelengths under {line.length_km:.3g} km.",
                f"With the passes' levels left in, {line.with_levels:.3g}. "
                f"With their trends out too, {line.without_trends:.3g}.",
            ]
        )
    if plot:
        from ....publish.lines.repeats import passes_chart
        from ....publish.plots.picture_files import save

        save(passes_chart(found), plot)
        print(f"Wrote {plot}.")


def line_spectrum(
    surveys: Surveys = None,
    channel: Channel = None,
    lines: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="Default: those in the survey's main direction."),
    ] = None,
    window_km: Annotated[
        float | None,
        typer.Option(metavar="KM", help="The longest wavelength. Default: about a line's length."),
    ] = None,
    filter_km: Annotated[
        float | None,
        typer.Option(metavar="KM", help="The wavelength that the filter is said to halve."),
    ] = None,
    filter_s: Annotated[
        float | None, typer.Option(metavar="S", help="Or that period, at the survey's mean speed.")
    ] = None,
    filter_order: Annotated[
        int, typer.Option(metavar="N", help="Of the Butterworth response that is drawn.")
    ] = 7,
    levelled: Levelled = False,
    plot: Plot = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the amplitude at each wavelength.")
    ] = None,
    compilation: Compilation = None,
    db: Db = None,
) -> None:
    """Check a survey's filter by its along-line spectrum.

    It averages the amplitude spectra of the lines, and says at what wavelength a low-pass filter
    seems to halve them. It needs `mistie load`, but no recipe and no run. In Python it is
    mistie.line_spectrum.

    Example: mistie line-spectrum EastVicTest --filter-s 56 --plot spectrum.png
    """
    from ....db import connect
    from ....pipeline.diagnosis.lines.db_lines import read_lines
    from ....pipeline.diagnosis.lines.spectrum import along_lines

    with connect(db, compilation=compilation) as database:
        survey = read_lines(database, surveys or [], channel, levelled)
    found = along_lines(survey, _listed(lines), window_km, filter_km, filter_s, filter_order)
    seen, stated, speed = found.cutoff_km, found.filter_km, found.speed_m_s
    said = [
        f"{found.title}: {len(found.lines):,} of {len(survey.lines):,} lines, in windows of "
        f"{found.window_km:.3g} km, read every {found.step_m:.3g} m"
        + (f" at {speed:.3g} m/s." if speed else ".")
    ]
    if seen:
        period = f", or {1e3 * seen / speed:.0f} s" if speed else ""
        said.append(f"A low-pass filter seems to halve the amplitude at {seen:.2g} km{period}.")
    else:
        said.append("No sharp low-pass filter shows. A gentle one cannot be told from geology.")
    if stated:
        agrees = seen and 1 / AGREEING < seen / stated < AGREEING
        verdict = "agrees with" if agrees else "does not match" if seen else "does not confirm"
        said.append(f"That {verdict} the stated filter of {stated:.3g} km.")
    print_lines(said)
    if csv:
        rows = zip(found.wavelength_km, found.amplitude, strict=True)
        csv.write_text("wavelength_km,amplitude\n" + "".join(f"{w:.6g},{a:.6g}\n" for w, a in rows))
        print(f"Wrote {csv}.")
    if plot:
        from ....publish.lines.spectrum import spectrum_chart
        from ....publish.plots.picture_files import save

        save(spectrum_chart(found), plot)
        print(f"Wrote {plot}.")


def _listed(names: str | None) -> list[str]:
    return [name.strip() for name in (names or "").split(",") if name.strip()]
