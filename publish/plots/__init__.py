"""Maps and other pictures."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from ...core.errors import expect, wrong
from ...core.vocabulary.names import visible
from ...db.connection import DatabaseLike, opened

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(
    name: str,
    file: str | PathLike[str] | None = None,
    db: DatabaseLike = None,
    *,
    tracks: bool = False,
    over: str | Sequence[str] = (),
    along: str | Sequence[Sequence[float]] | None = None,
    area: str | Sequence[float] | Sequence[Sequence[float]] | None = None,
    limits: str | Sequence[float | None] | None = None,
    equalise: bool = False,
    contours: float | str | None = None,
    coast: bool = True,
    line: str | int | None = None,
    first_seq: int | None = None,
    last_seq: int | None = None,
    finding: int | None = None,
    compilation: str | None = None,
) -> "Figure":
    """Draw a map, stacked profiles or a chart of what is in the database.

    Parameters
    ----------
    name
        A grid, a survey, "tracks", "stations[.COLUMN]", "misties[.CHANNEL]", "residuals[.CHANNEL]",
        "profile.SURVEY[.CHANNEL]", "corrections.SURVEY", "steps.SURVEY[.CHANNEL]", "misfits.GRID",
        "fixes.SURVEY[.DAY]" (or ".START/END"),
        "rose.ENTRY", "spectrum.ENTRY.NUMBER" or "section.PROFILE[.MODEL]". With `along`, grids: a
        comma starts a new panel, and + shares one.
    file
        Also save it, as .png, .pdf, .svg or .jpg.
    db
        A `Database`, a URL or an SQLAlchemy engine. By default, the one that the commands use.
    tracks
        Draw the tracks over a grid or stations.
    over
        Draw "stations[.SURVEY]", "wells[.SURVEY]", "polygons[.NAME]", "contours.ENTRY",
        "worms.ENTRY", "lineaments.ENTRY", "source_polygons.ENTRY" or "euler.ENTRY" over a map.
    along
        Draw profiles along this line: [(lon, lat), (lon, lat), ...].
    area
        Limit a map or a rose to (west, east, south, north) in degrees, or to a ring of (lon, lat).
        A map shows the box round a ring.
    limits
        The values at the ends of a map's colours, as (low, high). Either may be None.
    equalise
        Give each colour the same area of the map.
    contours
        Contour a grid at this interval, in its own unit, or at one chosen by "auto".
    coast
        Draw the land and the coast.
    line
        Limit a survey's profile to the line of this name in its file, or else of this number.
    first_seq, last_seq
        Limit a survey's profile to these samples, with both ends.
    finding
        Draw the profile of this finding, with some samples on each side. `name` may be "profile".
    compilation
        Another compilation, or an edition. By default, the one that `db` shows.

    Returns
    -------
    The matplotlib figure. pyplot does not hold it, so it needs no closing. A notebook shows it
    after `%matplotlib inline`.
    """
    from ..tracks.by_name import Stretch
    from ..tracks.reading import one_snapshot
    from .by_name import draw
    from .maps.options import checked_options
    from .picture_files import save
    from .places import as_typed

    expect("name", name, str, "the name of something in the database")
    expect("file", file, str | PathLike | None, "a path")
    expect("tracks", tracks, bool, "True or False")
    layers = [over] if isinstance(over, str) else over
    if not isinstance(layers, Sequence) or not all(isinstance(layer, str) for layer in layers):
        raise wrong("over", over, 'names such as ["worms.edges"]')
    corners, region = as_typed("along", along), as_typed("area", area)
    options = checked_options(limits, equalise, contours, coast)
    stretch = Stretch(line, first_seq, last_seq, finding)
    with opened(db, compilation) as database, one_snapshot(database):
        figure = draw(database, visible(name), tracks, layers, corners, region, options, stretch)
    if file is not None:
        save(figure, Path(file))
    return figure
