"""`load`, which takes files, frames and grids."""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias

from ..core.errors import MistieError, UsageError
from ..core.settings.recipe import RecipeLike
from ..db.connection import DatabaseLike, opened
from ..db.recipes import remembered_for_loading
from .opening.gathering import gathered, given_data
from .opening.instructions import instructions
from .opening.options import read_options
from .store.indexes import index_loaded
from .store.loader import Loader, LoadReport
from .store.sending import ClusterReader, Send

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


InMemory: TypeAlias = "pd.DataFrame | xr.DataArray"
Loadable: TypeAlias = "str | PathLike[str] | InMemory"


class LoadError(MistieError):
    """Some files were refused. The others were loaded, and `report` lists both."""

    def __init__(self, report: LoadReport) -> None:
        super().__init__(
            "\n".join(f"{error} Nothing was loaded from it." for error in report.refused)
        )
        self.report = report


def load(
    paths: "Loadable | Iterable[Loadable] | Mapping[str, InMemory]",
    db: DatabaseLike = None,
    *,
    kind: str | None = None,
    name: str | None = None,
    replace: bool = False,
    recipe: RecipeLike = None,
    send: Send | None = None,
    **options: Any,
) -> LoadReport:
    """As `mistie.load`, which turns its `scheduler` into `send`."""
    said = instructions(recipe, read_options(options), kind, name)
    if not isinstance(replace, int | None):
        raise UsageError(f"replace takes True or False, not {replace!r:.60}.")
    files, held = given_data(paths, said.name)
    if files and recipe is None and (remembered := remembered_for_loading(db)):
        said = instructions(remembered, said.options, kind, name)
    cluster = ClusterReader(send) if send else None
    with gathered(files, held, said) as (found, inputs), opened(db) as database:
        report = Loader(database.url, found, inputs, said, replace, cluster).load_all()
        index_loaded(database, {loaded.kind for loaded in report.loaded})
    if report.refused:
        raise LoadError(report)
    return report
