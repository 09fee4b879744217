"""`mistie load`."""

import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace as changed
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...core.progress import say
from ...core.vocabulary.kinds import KINDS
from ..options import Db
from ..tables import print_table

if TYPE_CHECKING:
    from ...loaders import Loaded, LoadReport

Kind = StrEnum("Kind", list(KINDS))  # type: ignore[misc]


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def _repeatable(metavar: str, text: str) -> Any:
    """A hint's option may be added to a command that has the same one. Its pairs then win."""

    def merged(given: list[str] | None) -> list[str] | None:
        items: list[str] = []
        for later in (one.split(",") for one in given or []):
            keys = {item.partition("=")[0] for item in later}
            items = [item for item in items if item.partition("=")[0] not in keys] + later
        return items or None

    return typer.Option(metavar=metavar, help=text, callback=merged)


def as_typed(given: dict[str, Any]) -> dict[str, Any]:
    """The options that were given, with each repeatable one as a single text."""
    return {
        key: ",".join(value) if isinstance(value, list) else value
        for key, value in given.items()
        if value is not None
    }


def load(
    context: typer.Context,
    paths: Annotated[
        list[Path], typer.Argument(metavar="PATH", help="Files, folders or archives.")
    ],
    kind: Annotated[
        Kind | None, typer.Option("--as", help="What the files hold. Default: judged from each.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would be stored, and use no database.")
    ] = False,
    name: Annotated[
        str | None, _option("TEXT", "Default: the id in the file, else its name up to a dot.")
    ] = None,
    columns: Annotated[
        str | None,
        _option(
            "LIST", "lon,lat,free_air names columns; magnetic=tmi,line=flight maps headed ones."
        ),
    ] = None,
    units: Annotated[
        list[str] | None, _repeatable("LIST", "Such as depth=ft,free_air=um/s2.")
    ] = None,
    crs: Annotated[str | None, _option("CODE", "Of the positions, such as EPSG:28350.")] = None,
    null: Annotated[
        list[str] | None,
        _repeatable("LIST", "More markers of a missing value, such as -999,nil; or none."),
    ] = None,
    date_order: Annotated[str | None, _option("dmy|mdy|ymd", "For dates like 01/02/2024.")] = None,
    decimal: Annotated[str | None, _option("point|comma", "The decimal mark.")] = None,
    delimiter: Annotated[str | None, _option("TEXT", "One character, tab or space.")] = None,
    widths: Annotated[
        str | None, _option("LIST", "Of the fields of fixed-width text: 10,4,3x2,8.")
    ] = None,
    encoding: Annotated[str | None, _option("NAME", "A code page, such as cp1252.")] = None,
    skip_lines: Annotated[int, _option("N", "Lines to pass over at the top.")] = 0,
    layer: Annotated[
        str | None, _option("NAME", "The sheet or layer, if there are several.")
    ] = None,
    scale: Annotated[
        str | None, _option("LIST", "Multiply columns of text or a log: reading=0.01,speed=1/10.")
    ] = None,
    offset: Annotated[str | None, _option("LIST", "Then add to them: gravity=980000.")] = None,
    year: Annotated[
        int | None, _option("YYYY", "Of a stream's first record, for times like 66.339.232000.")
    ] = None,
    date: Annotated[
        str | None, _option("YYYY-MM-DD", "Of an NMEA log's first sentence, if none gives it.")
    ] = None,
    talker: Annotated[
        str | None,
        _option("LIST", "In a mixed log, the talkers, tag or record type to read: IN,HE."),
    ] = None,
    datum: Annotated[
        str | None,
        _option(
            "NAME",
            "What depths of wells or horizons are measured from, where no column says: sea-level, "
            "rotary-table, kelly-bushing, ground or sea-floor.",
        ),
    ] = None,
    basement: Annotated[
        str | None, _option("LIST", "The rocks in a well's reached_basement that mean yes.")
    ] = None,
    horizon: Annotated[
        str | None, _option("NAME", "Of picks that no column names, such as basement.")
    ] = None,
    velocity: Annotated[
        str | None,
        _option(
            "FUNCTION",
            "Turns picks in two-way time into depths, in m/s: 2400, v0=1800,k=0.6, or by seconds "
            "stacking:1=2000,3=2900. With ,water=1500 it starts at the sea floor.",
        ),
    ] = None,
    facts: Annotated[
        str | None, _option("LIST", "Of a grid: positive=down, or height_m=300,spacing_km=2.")
    ] = None,
    max_file_gb: Annotated[
        float | None, _option("GB", "Refuse a file that unpacks to more.")
    ] = None,
    max_line_bytes: Annotated[int | None, _option("N", "Refuse a longer line.")] = None,
    max_columns: Annotated[int | None, _option("N", "Refuse more columns.")] = None,
    max_grid_cells: Annotated[int | None, _option("N", "Refuse a larger grid.")] = None,
    max_archive_gb: Annotated[
        float | None, _option("GB", "Refuse an archive that unpacks to more.")
    ] = None,
    max_archive_members: Annotated[
        int | None, _option("N", "Refuse an archive with more members.")
    ] = None,
    max_workbook_gb: Annotated[
        float | None, _option("GB", "Refuse a workbook that unpacks to more.")
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Replace a survey even if the two share no time.")
    ] = False,
    recipe: Annotated[
        Path | None, _option("FILE", "Keeps options by file pattern. Default: as for run.")
    ] = None,
    scheduler: Annotated[
        str | None, _option("ADDRESS", "Have this Dask scheduler's workers read the files.")
    ] = None,
    db: Db = None,
) -> None:
    """Load tracks, stations, wells, cores, horizons, polygons, raw streams and grids.

    Each file is stored whole or not at all, and a bad one does not stop the others. A file that is
    already loaded is passed over. A changed one replaces its survey or grid.

    Example: mistie load cruises/ --columns lon,lat,free_air
    """
    from ... import loaders
    from ...loaders.reader import ReadOptions

    options = as_typed({key: context.params.get(key) for key in ReadOptions.__dataclass_fields__})
    chosen = kind.value if kind else None
    if dry_run:
        from ...loaders.opening.instructions import instructions
        from ..previewing import print_previews

        print_previews(paths, instructions(recipe, ReadOptions(**options), chosen, name))
        return
    _keep_arrow_from_pandas()
    options |= {"kind": chosen, "name": name, "replace": replace, "recipe": recipe}
    try:
        with _sending_to(scheduler) as send:
            print_loaded(loaders.load(paths, db, send=send, **options))
    except loaders.LoadError as error:
        print_loaded(error.report)
        raise


def _sending_to(scheduler: str | None) -> AbstractContextManager[Any]:
    """Only a cluster is worth the time that the engine takes to import."""
    if scheduler is None:
        return nullcontext()
    from ...pipeline.engine.executor import sending_to

    return sending_to(scheduler)


def _keep_arrow_from_pandas() -> None:
    """Arrow imports pandas, once, only to ask whether it was given a frame. Files give it none.

    That takes longer than loading a cruise. Whatever really needs pandas still imports it.
    """
    import pyarrow as pa

    class NoPandas:
        def find_spec(self, name: str, *_: object, **__: object) -> None:
            if name == "pandas":
                raise ModuleNotFoundError(name)

    sys.meta_path.insert(0, finder := NoPandas())
    try:
        pa.array([0])
    finally:
        sys.meta_path.remove(finder)


def print_loaded(report: "LoadReport") -> None:
    rows = []
    for loaded, joined in _by_stream(report.loaded):
        kind = KINDS[loaded.kind]
        channels = [name for name in kind.listed if name in loaded.readings]
        if kind.open_ended:
            placed = ["lon", "lat"] * loaded.positioned
            channels = [*placed, *loaded.readings]
        remarks = joined + [f"{count:,} {flag}" for flag, count in loaded.flagged.items()]
        remarks += ["replaces an earlier delivery"] * loaded.replaced
        listed = ", ".join(channels) or ("" if loaded.kind in ("grid", "polygons") else "none")
        rows.append([loaded.name, loaded.kind, loaded.records, listed, ", ".join(remarks)])
        if kind.wanted and not loaded.readings.keys() & kind.wanted:
            say(f"{loaded.path}: {kind.advice}")
    for path, note in dict.fromkeys(
        (one.path, note) for one in report.loaded for note in one.notes
    ):
        say(f"{path}: {note}")
    if rows:
        print_table(["Name", "Kind", "Records", "Channels", "Remarks"], rows)
    if report.skipped:
        print(f"Skipped, as the recipe says: {len(report.skipped)}.")
    files = len({loaded.path for loaded in report.loaded})
    print(
        f"Files: {files} loaded, {len(report.unchanged)} unchanged, {len(report.refused)} refused."
    )


def _by_stream(loaded: list["Loaded"]) -> Iterator[tuple["Loaded", list[str]]]:
    """The files of one stream are added up, with a remark that says so."""
    groups: dict[str | int, list[Loaded]] = {}
    for number, one in enumerate(loaded):
        groups.setdefault(one.stream or number, []).append(one)
    for name, parts in groups.items():
        if (files := parts[-1].stream_files) < 2:
            yield from ((part, []) for part in parts)
            continue
        total = changed(
            parts[0],
            name=str(name),
            records=sum(part.records for part in parts),
            readings=sum((Counter(part.readings) for part in parts), Counter()),
            flagged=sum((Counter(part.flagged) for part in parts), Counter()),
            replaced=any(part.replaced for part in parts),
            positioned=any(part.positioned for part in parts),
        )
        new = f" ({len(parts):,} loaded now)" * (len(parts) < files)
        yield total, [f"one stream of {files:,} files{new}"]


def survey(
    names: Annotated[list[str], typer.Argument(metavar="SURVEY", help="Surveys of tracks.")],
    ship: Annotated[str | None, typer.Option(help="The ship or aircraft.")] = None,
    institution: Annotated[str | None, typer.Option(help="Who collected it.")] = None,
    year: Annotated[int | None, typer.Option(help="The year that it began.")] = None,
    licence: Annotated[
        str | None, typer.Option("--licence", "--license", help="The terms of its use.")
    ] = None,
    unset: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Take this one of the four from the file again."),
    ] = None,
    db: Db = None,
) -> None:
    """Show or set a survey's ship, institution, year and licence.

    What is set overrules the file's header, and that of any later delivery. Empty text, or the
    year 0, says that it is unknown.

    Example: mistie survey GA-310 --ship "Rig Seismic" --licence "CC BY 4.0"
    """
    from ...db import connect
    from ...loaders.details import read_details, set_survey

    with connect(db) as database:
        if unset or any(given is not None for given in (ship, institution, year, licence)):
            set_survey(
                names,
                database,
                ship=ship,
                institution=institution,
                year=year,
                licence=licence,
                unset=unset or (),
            )
        rows = read_details(database, names)
    print_table(["Survey", "Ship", "Institution", "Year", "Licence"], rows)
