"""`mistie plot`."""

from pathlib import Path
from typing import Annotated

import typer

from ..options import Compilation, Db


def plot(
    name: Annotated[
        str,
        typer.Argument(
            help="A grid, a survey, tracks, stations[.COLUMN], misties[.CHANNEL], "
            "residuals[.CHANNEL], profile.SURVEY[.CHANNEL], spectrum.ENTRY.NUMBER, "
            "misfits.GRID, corrections.SURVEY, steps.SURVEY[.CHANNEL] or rose.ENTRY. "
            "A cruise's currents and summed errors are fixes.SURVEY[.DAY or .START/END]. "
            "A 2.5D model is section.PROFILE[.MODEL]. "
            "With --along, grids: a comma starts a new panel, and + shares one. "
            "GROUND/BASEMENT draws water, sediment and basement."
        ),
    ],
    file: Annotated[Path, typer.Argument(help="The picture: .png, .pdf, .svg or .jpg.")],
    tracks: Annotated[bool, typer.Option("--tracks", help="Draw the tracks over a grid.")] = False,
    over: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LAYER",
            help="Draw stations[.SURVEY], wells[.SURVEY], polygons[.NAME], contours.ENTRY, "
            "worms.ENTRY, lineaments.ENTRY, source_polygons.ENTRY or euler.ENTRY over a map. "
            "ENTRY is the name in the recipe. May be repeated.",
        ),
    ] = None,
    along: Annotated[
        str | None,
        typer.Option(metavar="LINE", help='Draw profiles along "lon,lat lon,lat ...".'),
    ] = None,
    area: Annotated[
        str | None,
        typer.Option(
            "--area",
            metavar="AREA",
            help="Limit a map or a rose to west,east,south,north in degrees, "
            'or to the polygon "lon,lat lon,lat ...". A map shows the box round a polygon.',
        ),
    ] = None,
    limits: Annotated[
        str | None,
        typer.Option(
            metavar="LOW,HIGH",
            help="The values at the ends of a map's colours. Either may be left out.",
        ),
    ] = None,
    equalise: Annotated[
        bool, typer.Option("--equalise", help="Give each colour the same area of the map.")
    ] = False,
    contours: Annotated[
        str | None,
        typer.Option(metavar="INTERVAL", help="Contour a grid at this interval, or at auto."),
    ] = None,
    no_coast: Annotated[
        bool, typer.Option("--no-coast", help="Leave the land and the coast off a map.")
    ] = False,
    line: Annotated[
        str | None,
        typer.Option(help="Limit a survey's profile to a line: its name in the file, or number."),
    ] = None,
    first_seq: Annotated[
        int | None, typer.Option(metavar="N", help="Start a survey's profile at this sample.")
    ] = None,
    last_seq: Annotated[
        int | None, typer.Option(metavar="N", help="End a survey's profile at this sample.")
    ] = None,
    finding: Annotated[
        int | None,
        typer.Option(
            metavar="ID",
            help="Draw the profile of a finding and its surroundings. NAME may be just profile.",
        ),
    ] = None,
    compilation: Compilation = None,
    db: Db = None,
) -> None:
    """Draw a map, a survey's profile, stacked profiles or a rose diagram.

    Example: mistie plot free_air map.png --tracks

    Example: mistie plot bouguer map.png --area 113,116,-32,-29 --contours 10 --over wells

    Example: mistie plot profile.GA-310.free_air profile.png --first-seq 4000 --last-seq 4500

    Example: mistie plot bouguer+regional,tilt profiles.png --along "113,-30 115,-29.5"
    """
    from ... import publish

    publish.plot(
        name,
        file,
        db,
        tracks=tracks,
        over=over or (),
        along=along,
        area=area,
        limits=limits,
        equalise=equalise,
        contours=contours,
        coast=not no_coast,
        line=line,
        first_seq=first_seq,
        last_seq=last_seq,
        finding=finding,
        compilation=compilation,
    )
    print(f"Wrote {file}.")
