"""`mistie demo`."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from ...core.errors import MistieError
from ...core.progress import say
from ..options import Db
from ..tables import print_misties

RECIPE = """\
[grids.free_air]
method = "minimum_curvature"
from = "levelled.free_air"
blank_km = 25

[grids.free_air_unlevelled]
method = "minimum_curvature"
from = "unlevelled.free_air"
blank_km = 25

[grids.magnetic]
method = "minimum_curvature"
from = "levelled.magnetic"
blank_km = 25
"""
FOLDER_PREFIX = "mistie-demo-"
OWN_FILES = rf"/{FOLDER_PREFIX}\w+/DEMO\d+\.m77t$"
OTHER_DATA = "select exists (select from mistie_store.file where path !~ %s)"


def demo(
    picture: Annotated[Path, typer.Option(help="Where to write the maps.")] = Path("demo.png"),
    files: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER",
            help="Only write the tutorial's cruises here, to load yourself. One has a fault.",
        ),
    ] = None,
    db: Db = None,
) -> None:
    """Simulate a small margin, load and level it, and draw it before and after.

    It refuses a database that holds other data.
    """
    if files is not None:
        return _write_lesson(files)

    from ... import loaders, pipeline
    from ...db.connection import connect, read_grid
    from ...pipeline.simulation import simulate_margin
    from ...publish.plots.maps import side_by_side
    from ...publish.plots.picture_files import save

    with connect(db) as database, TemporaryDirectory(prefix=FOLDER_PREFIX) as scratch:
        if database.value(OTHER_DATA, [OWN_FILES]):
            raise MistieError(
                "This database holds other data, and the demo would mix its own in. Run it in an "
                "empty folder, or set MISTIE_HOME or --db to somewhere new."
            )
        cruises = simulate_margin(Path(scratch)).files
        say(f"Loading {len(cruises)} simulated cruises.")
        loaders.load(cruises, database)
        (recipe := Path(scratch, "mistie.toml")).write_text(RECIPE)
        pipeline.run(recipe, database)
        names = {"Unlevelled free-air gravity": "free_air_unlevelled", "Levelled": "free_air"}
        grids = {title: read_grid(database, name) for title, name in names.items()}
        save(side_by_side(grids), picture)
        print_misties(database)
    print(f"Wrote {picture}.")


def _write_lesson(folder: Path) -> None:
    from ...pipeline.simulation import simulate_lesson

    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise MistieError(
            f"{folder} is not an empty folder, and simulated cruises must not mix with real ones. "
            "Give --files a new name."
        )
    print(f"Wrote {len(simulate_lesson(folder).files)} simulated cruises in {folder}.")
