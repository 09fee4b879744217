"""`load`, which joins the loaders to the engine's cluster."""

from collections.abc import Iterable, Mapping
from typing import Any

from . import loaders
from .core.settings.recipe import RecipeLike
from .db.connection import DatabaseLike
from .loaders.loading import InMemory, Loadable
from .pipeline.engine.executor import sending_to


def load(
    paths: "Loadable | Iterable[Loadable] | Mapping[str, InMemory]",
    db: DatabaseLike = None,
    *,
    kind: str | None = None,
    name: str | None = None,
    replace: bool = False,
    recipe: RecipeLike = None,
    scheduler: str | None = None,
    **options: Any,
) -> loaders.LoadReport:
    """Store files, frames or grids in the database, each of them whole or not at all.

    Content that is loaded already, with the same name and options, is passed over. Changed content
    replaces the survey or grid of its name. A note then gives the counts before and after, and
    warns if it is much shorter or lies elsewhere. Nothing is levelled until `run`.

    A frame's columns mean what a file's do. Headings such as "lon", "faa" or "depth (ft)" give the
    channel and its unit, and values are stored in mGal, nT, metres and WGS84 degrees. NaN is
    missing, and so are markers such as -9999. Times with no zone are UTC. A DatetimeIndex gives the
    times unless a column does, and a named index counts as a column. A GeoDataFrame's points or
    lines give the positions, in its own coordinate system. Its polygons load as polygons.

    Parameters
    ----------
    paths
        A file, folder or archive; a pandas DataFrame or a GeoDataFrame; an xarray DataArray on
        evenly spaced coordinates; a list of any of those; or a dict of names to frames or arrays.
    db
        A `Database`, a URL or an SQLAlchemy engine. By default, the one that the commands use.
    kind
        "tracks", "stations", "wells", "cores", "horizons", "polygons" or "grid", or for files only,
        "readings" or "stream". By default the content decides, and a note says why.
    name
        For one survey or grid. By default, the `survey` column or the id in the file, else the name
        of the file or array. A frame with no `survey` column needs it.
    replace
        Replace the survey of that name even if the two share no time, or are of different kinds.
    recipe
        A file or dict whose `[load."PATTERN"]` tables give options for the files that they match.
        By default, the one that `run` would follow. Options given here prevail.
    scheduler
        The address of a Dask scheduler, whose workers then read the files of records. They need the
        same mistie, but neither the files nor the database. The result is the same.
    columns
        What headings do not make plain: a list that names every column but the geometry in order,
        as ["lon", "lat", "free_air"], with None to skip one; or a dict from mistie's name to yours,
        as {"magnetic": "tmi"}; or text, as after `--columns`.
    units
        Those that the headings lack or get wrong, as {"depth": "ft", "free_air": "um/s2"}.
    crs
        Of the positions, as "EPSG:28350", 28350 or a pyproj CRS.
    null
        More markers of a missing value, as [-999, "nil"]. With "none", 9999 is a reading too.
    **options
        Any other option of `mistie load`, as `date_order="dmy"`. Messages spell them as that
        command does: `--date-order`, and `--as` for `kind`.

    Returns
    -------
    A `LoadReport`. Its `loaded` has the name, kind, counts and notes of each survey or grid, and
    its `unchanged` lists what was passed over. A frame's path there is "<frame NAME>".

    Raises
    ------
    LoadError
        If any input is refused, once the rest are loaded. It names the line of a file, or the row
        of a frame as `iloc` counts it, and carries the `report`.
    UsageError
        If an argument makes no sense.

    Examples
    --------
    >>> load("cruises/", columns=["lon", "lat", "free_air"])
    >>> load(frame, name="GA-310", columns={"magnetic": "tmi"}, units={"depth": "ft"})
    """
    with sending_to(scheduler) as send:
        return loaders.load(
            paths, db, kind=kind, name=name, replace=replace, recipe=recipe, send=send, **options
        )
