"""`mistie model` and `mistie step`."""

from pathlib import Path
from typing import Annotated

import typer

from ...core.errors import UsageError
from ...core.progress import say
from ..options import Compilation, Db
from ..tables import print_table

SOURCES = """
select kind, source, count(distinct km), min(km), max(km), avg(height),
    max(abs(offset_km)) as farthest, shift
from mistie.model_response where profile = %s group by kind, source, shift order by min(id)
"""
MISFITS = """
select name, starting_magnetic_rms, magnetic_rms, starting_gravity_rms, gravity_rms
from mistie.model where profile = %s order by id
"""


def model(
    file: Annotated[Path, typer.Argument(help="A TOML file of a profile and its bodies.")],
    forward: Annotated[
        bool, typer.Option("--forward", help="Take the bodies as written, and invert nothing.")
    ] = False,
    compilation: Compilation = None,
    db: Db = None,
) -> None:
    """Fit 2.5D gravity and magnetic models along a profile.

    The results replace those of the same profile in the views model, model_body and
    model_response. Draw them with `mistie plot section.PROFILE section.png`. An entry
    [models.PROFILE] in the recipe does the same, and `mistie run` keeps it up to date.

    Example: mistie model ridge.toml
    """
    from ...db import connect
    from ...pipeline.interpretation.models import run_models

    with connect(db, compilation=compilation) as database:
        name, fits = run_models(file, database, invert=not forward)
        print_table(
            ["Kind", "Source", "Points", "From, km", "To, km", "Height, m", "Off, km", "Shift"],
            database.rows(SOURCES, [name]),
        )
        print()
        print_table(
            ["Model", "Starting RMS, nT", "RMS, nT", "Starting RMS, mGal", "RMS, mGal"],
            database.rows(MISFITS, [name]),
        )
    for key in (key for key, fitted in fits.items() if not fitted.converged):
        say(f"{key} was still improving when inversion stopped. Free fewer values.")
    print(f"Stored. `mistie plot` draws it as section.{name}")


def step(
    grid: Annotated[
        str | None, typer.Argument(help="A grid of gravity to measure the step in, with --along.")
    ] = None,
    along: Annotated[
        str | None, typer.Option(metavar="LINE", help='The profile: "lon,lat lon,lat ...".')
    ] = None,
    change: Annotated[
        float | None,
        typer.Option(metavar="MGAL", help="The whole change in gravity. Default: measured."),
    ] = None,
    gradient: Annotated[
        float | None,
        typer.Option(metavar="MGAL/KM", help="The steepest gradient, if there is no grid."),
    ] = None,
    density: Annotated[float, typer.Option(metavar="KG/M3", help="The density contrast.")] = 600,
    width: Annotated[
        list[float] | None,
        typer.Option(metavar="KM", help="Give the depth of a ramp this wide. May be repeated."),
    ] = None,
    compilation: Compilation = None,
    db: Db = None,
) -> None:
    """Estimate the height and depth of the step beneath a step in gravity.

    Example: mistie step bouguer --along "144.5,-17.5 147,-16.3" --width 40

    Example: mistie step --change 130 --gradient 1.3 --width 40 --width 60
    """
    from ...pipeline.interpretation.models.step import estimate_step

    if grid and along and gradient is None:
        from ...db import connect
        from ...pipeline.interpretation.models.db_step import step_along
        from ...publish.plots.places import parse_line

        corners = parse_line(along)
        with connect(db, compilation=compilation) as database:
            measured, doubts = step_along(database, grid, corners, change)
        change, gradient = measured.change_mgal, measured.gradient_mgal_per_km
        print(f"Change: {change:.1f} mGal, of which the line holds {measured.seen:.0%}")
        print(f"Steepest gradient: {gradient:.3g} mGal/km, at {measured.middle_km:.1f} km")
        print(f"Quarter-width: {measured.quarter_width_km:.2f} km")
        print(f"Left by the smooth curve: {measured.misfit_mgal:.2f} mGal RMS")
        for doubt in doubts:
            say(f"Warning: {doubt}")
    elif grid or along or change is None or gradient is None:
        raise UsageError("Give a grid and --along, or else --change and --gradient.")
    found = estimate_step(change, gradient, density)
    rows = [
        (km, found.depth_km(km), found.dip(km), "" if found.is_thin(km) else "doubtful")
        for km in width or ()
    ]
    print(f"Height: {found.height_km:.2f} km, for a contrast of {abs(density):g} kg/m³")
    print(
        f"Limiting depth: {found.limiting_depth_km:.2f} km" + " (doubtful)" * (not found.is_thin())
    )
    if rows:
        print_table(["Width, km", "Depth, km", "Dip, degrees", ""], rows)
