"""Works out what a name and a file call for, and writes it whole or not at all."""

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from ...core.errors import MistieError, UsageError, expect, suggestion
from ...core.progress import say
from ...core.vocabulary.names import as_known
from ...db.connection import Database, DatabaseLike, open_grid
from .atomic import snapshot, staged

if TYPE_CHECKING:
    from .layers import Layer

LAYER_FORMATS = {
    "geopackage": (".gpkg",),
    "geoparquet": (".parquet", ".geoparquet"),
    "csv": (".csv",),
}
LINE_FORMATS = {"mgd77t": (".m77t",), "xyz": (".xyz",), "gadds": ()}
FORMATS = LAYER_FORMATS | LINE_FORMATS
WAS_LOADED = "select exists (select from mistie_store.file where path = any(%s))"
PROJECT_SUFFIXES = (".qgz", ".qgs")
KINDS = ("grid", "layer", "survey")


@dataclass
class Exported:
    """What `export` wrote. `rows` is None for a grid, and `notes` are the warnings it printed."""

    what: str
    files: list[Path]
    rows: int | None = None
    notes: list[str] = field(default_factory=list)


def export(
    name: str,
    file: str | PathLike[str],
    db: DatabaseLike = None,
    *,
    format: str | None = None,
    survey: str | None = None,
    compilation: str | None = None,
) -> Exported:
    """Write a grid, a layer or a survey to `file`, in the format that its extension names.

    Everything comes from one snapshot of what is committed. A failure leaves `file` as it was.

    Parameters
    ----------
    name
        A grid; a layer, such as "crossover" or "levelled"; a survey; or "project" for QGIS.
    file
        Such as .tif or .nc for a grid, .gpkg, .parquet or .csv for a layer, .m77t or .xyz for a
        survey, and .qgz for the project. One that data was loaded from is refused.
    db
        A `Database`, a URL or an SQLAlchemy engine. By default, the one that the commands use.
    format
        In place of what the extension names, as for `mistie export --format`.
    survey
        Keep only this survey's rows of a layer.
    compilation
        Another compilation, or an edition. By default, the one that `db` shows.

    Returns
    -------
    `what` was written, the `files`, the number of `rows` (None for a grid) and any `notes`.
    """
    expect("name", name, str, "the name of a grid, a layer or a survey")
    expect("file", file, str | PathLike, "a path")
    expect("format", format, str | None, "the name of a format")
    expect("survey", survey, str | None, "the name of a survey")
    path = Path(file)
    format = _format(path, format)
    if path.is_dir():
        raise MistieError(f"{path} is a folder. Name a file to write.")
    if not path.parent.is_dir():
        raise MistieError(f"Cannot write {path}: there is no folder {path.parent}.")
    if path.exists() and not path.is_file():
        raise MistieError(f"{path} is not an ordinary file. For a pipe, use `mistie sql`.")
    with snapshot(db, compilation) as database:
        protect_originals(database, path, format)
        done = _export(database, name, path, format, survey)
    for note in done.notes:
        say(f"Warning: {note}")
    return done


def protect_originals(db: Database, path: Path, format: str) -> None:
    """`mistie export A A.csv` is an easy way to lose the only copy of a survey."""
    spellings = [str(path.absolute()), str(path.resolve())]
    if path.exists() and db.value(WAS_LOADED, [spellings]):
        raise MistieError(f"Data was loaded from {path}. Choose another name, or delete it first.")
    if format == "mgd77t" and (header := path.with_suffix(".h77t")).exists():
        from .mgd77t import SIGNATURE

        if not header.is_file() or SIGNATURE.encode() not in header.read_bytes():
            raise MistieError(
                f"This would replace {header}, a header that mistie did not write. "
                "Choose another name, or delete it first."
            )


def _export(db: Database, name: str, path: Path, format: str, survey: str | None) -> Exported:
    if format == "project":
        return _export_project(db, name, path, survey)
    grids, surveys = (
        [row.name for row in db.rows(f"select name from mistie.{view}")]
        for view in ("grid", "survey")
    )
    if name == "polygon":
        surveys += [row.name for row in db.rows("select distinct name from mistie.polygon")]
    name, survey = as_known(name, [*grids, *surveys]), survey and as_known(survey, surveys)
    if format == "grid" and name in grids and survey is None:
        # Without waiting for SQLAlchemy to be imported.
        return _export_grid(db, name, path)
    from .layers import find_layers

    layers = find_layers(db)
    kind, name = _resolve(name, format, {"grid": grids, "layer": [*layers], "survey": surveys})
    if survey is not None and kind != "layer":
        raise UsageError(f"--survey narrows a layer, and {name!r} is a {kind}.")
    if survey is not None and survey not in surveys:
        raise MistieError(f"There is no survey named {survey!r}. {suggestion(survey, surveys)}")
    if kind == "grid":
        return _export_grid(db, name, path)
    if kind == "survey":
        loaded = db.rows("select seq from mistie.sample where survey = %s limit 1", [name])
        samples = "sample" if loaded else "processed"
        layer = layers["levelled" if format in LINE_FORMATS else samples].of_survey(name)
    else:
        layer = layers[name] if survey is None else layers[name].of_survey(survey)
    if format in LAYER_FORMATS:
        return _export_layer(db, layer, path, format)
    if layer.view != "levelled":
        raise UsageError(
            f"{format} holds levelled lines: name a survey, levelled or levelled.CHANNEL. "
            f"The layer {name} can go to .gpkg, .parquet or .csv."
        )
    return _export_lines(db, layer, path, format)


def _export_project(db: Database, name: str, path: Path, survey: str | None) -> Exported:
    from ..qgis import write_project

    if name != "project" or survey is not None:
        raise UsageError(f"A QGIS project holds everything. Use: mistie export project {path}")
    done = Exported("", [])
    with staged(path, done.files) as draft:
        layers = write_project(db, draft)
    done.what = f"a QGIS project of {layers} layer{'s' * (layers != 1)}"
    return done


def _export_grid(db: Database, name: str, path: Path) -> Exported:
    from .grid_files import write_grid

    write_grid(open_grid(db, name), path, name)
    return Exported(f"the grid {name}", [path])


def _export_layer(db: Database, layer: "Layer", path: Path, format: str) -> Exported:
    from .layer_files import write_layer
    from .levelled_lines import levelling_notes

    done = Exported("samples as loaded" if layer.view == "sample" else layer.view, [])
    if layer.view == "levelled":
        done.notes += levelling_notes(db, layer.survey, layer.channel)
    with staged(path, done.files) as draft:
        done.rows = write_layer(db, layer, draft, format)
    if not done.rows:
        done.notes.append("No row matched, so the file has only the columns.")
    return done


def _export_lines(db: Database, layer: "Layer", path: Path, format: str) -> Exported:
    from .levelled_lines import choose_surveys
    from .line_files import write_lines

    done = Exported("levelled lines", [])
    surveys = choose_surveys(db, layer.survey, layer.channel, done.notes)
    with staged(path, done.files) as draft:
        done.rows = write_lines(db, surveys, draft, format, done.notes)
    return done


def _format(path: Path, asked: str | None) -> str:
    if asked is not None:
        if asked.lower() not in FORMATS:
            raise UsageError(
                f"There is no format {asked!r}. Choose from {', '.join(FORMATS)}. "
                "A grid's format follows its extension."
            )
        return asked.lower()
    by_suffix = {suffix: name for name, suffixes in FORMATS.items() for suffix in suffixes}
    by_suffix |= dict.fromkeys(PROJECT_SUFFIXES, "project")
    if path.suffix.lower() in by_suffix:
        return by_suffix[path.suffix.lower()]
    from .grid_files import SUFFIXES

    if path.suffix.lower() in SUFFIXES:
        return "grid"
    raise UsageError(
        f"The extension of {path.name} names no format. Use one of "
        f"{', '.join([*SUFFIXES, *by_suffix])}, or give --format."
    )


def _resolve(name: str, format: str, known: dict[str, list[str]]) -> tuple[str, str]:
    """The kind of thing that is meant, and its name without any KIND: before it."""
    prefix, _, rest = name.partition(":")
    if rest in known.get(prefix, ()):
        name, kinds = rest, [prefix]
    else:
        kinds = [kind for kind in KINDS if name in known[kind]]
    if not kinds and name == "project":
        raise UsageError("A QGIS project goes to a .qgz or .qgs file, with no --format.")
    if not kinds:
        hint = suggestion(name, {name for names in known.values() for name in names})
        raise MistieError(f"There is no grid, layer or survey named {name!r}. {hint}")
    fitting = [kind for kind in kinds if (kind == "grid") == (format == "grid")]
    if len(fitting) > 1:
        choices = " or ".join(repr(f"{kind}:{name}") for kind in fitting)
        raise UsageError(f"{name!r} is both a layer and a survey. Say which: {choices}.")
    if fitting:
        return fitting[0], name
    if format == "grid":
        raise UsageError(f"{name!r} is a {kinds[0]}, not a grid. Use .gpkg, .parquet or .csv.")
    from .grid_files import SUFFIXES

    raise UsageError(
        f"{name!r} is a grid, which goes to {', '.join(SUFFIXES)}. "
        "For values along tracks, name a survey or levelled.CHANNEL."
    )
