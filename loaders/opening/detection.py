"""Finding files, telling their formats and opening them."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import TypeVar

from ...core.errors import FileError
from ..files.compression import SUFFIXES, first_bytes, plain_name
from ..files.decoding import opening_text
from ..files.signatures import BURRIS
from ..grids.files import sidecars
from ..reader import Contents, KindOptions, ReadOptions
from .fixed_width import WidthsOffer
from .known_formats import (
    DELIMITED,
    FORMATS,
    GRAVIMETER,
    IAGA,
    MGD77,
    NMEA,
    STREAM_TABLE,
    STREAMS,
    Format,
)

T = TypeVar("T")

_FIXED = "{} fixes its columns, units and coordinates itself."
_NOT_DATA = re.compile(
    r"(?i)(readme|licen[cs]e|copying)(\..*)?|thumbs\.db|desktop\.ini|~\$.*|.*~"
    r"|.*\.(md|rst|toml|pdf|png|jpe?g|gif|svg|html?|docx?)"
    r"|.*\.(qix|sbn|sbx|qpj|qmd|qml|qgs|qgz|(shp|aux)\.xml|gpkg-(wal|shm))"
    r"|.*\.(gi|ovr|tfw|(grd|ers|tiff?|gxf)\.xml)"
)


def open_file(path: Path, options: ReadOptions, kind: str | None = None) -> Contents:
    """Open a file in the format that its content shows, or else its extension."""
    start = first_bytes(path, 4096)
    opening = opening_text(start, options)
    by_content = chain(
        (found for found in FORMATS if found.magic and re.match(found.magic, start)),
        (found for found in FORMATS if found.opening and re.match(found.opening, opening)),
    )
    chosen = GRAVIMETER if kind == "readings" else next(by_content, None) or _named_format(path)
    if kind != "readings" and not chosen.magic and _told_as_table(opening, options, kind):
        chosen = DELIMITED
    if (
        kind in (None, "stream")
        and not (options.columns or options.widths)
        and _may_be_log(path, chosen)
    ):
        from .logs import open_log

        if logged := open_log(path, options):
            if options.units or options.crs:
                logged.notes.append(_FIXED.format(logged.format))
            return completed(path, logged, kind)
    if chosen is not GRAVIMETER:
        chosen = _stream_format(path, opening, options, kind, chosen) or chosen
    # A .dat file with no definitions beside it is read as delimited text.
    plain = chosen in (DELIMITED, STREAM_TABLE) or (
        ".dat" in chosen.suffixes and not companions(path)
    )
    if chosen in (*MGD77, GRAVIMETER) and (options.scale or options.offset):
        cause = (
            "--scale and --offset are for streams and tables. This format fixes its units, so "
            "leave them out."
        )
        raise FileError(path, cause)
    if chosen is GRAVIMETER and kind not in (None, "readings"):
        raise FileError(path, f"it holds a gravimeter's readings, not {kind}. Leave out --as.")
    if kind in ("cores", "horizons") and chosen in MGD77:
        raise FileError(path, f"it holds a ship's track, not {kind}. Leave out --as.")
    read = chosen.reader()
    others = companions(path) if chosen is _named_format(path) else []

    def opened(options: ReadOptions) -> Contents:
        return read(path, for_kind(options, kind), others)

    with WidthsOffer(path, options, plain) as offer:
        if plain and not options.widths and (kind == "stream" or not (kind or options.columns)):
            from .logged_tables import open_table

            contents = completed(path, open_table(path, options, kind, opened), kind)
        else:
            contents = completed(path, opened(options), kind)
    contents.batches = offer.during(contents.batches)
    fixed = chosen in MGD77 or chosen in STREAMS
    if fixed and (options.columns or options.units or options.crs):
        contents.notes.append(_FIXED.format(contents.format))
    return contents


def _may_be_log(path: Path, other: Format) -> bool:
    """Any .dat file is named like ASEG-GDF2, but a real one has its definitions beside it."""
    return not (other.magic or other in (*MGD77, GRAVIMETER) or companions(path))


def _told_as_table(opening: str, options: ReadOptions, kind: str | None) -> bool:
    """The user's word on how rows are laid out prevails over a likeness to a known format."""
    told = options.columns or kind == "stream"
    return bool(options.widths or (told and re.match(BURRIS, opening)))


def for_kind(options: ReadOptions, kind: str | None) -> ReadOptions:
    return KindOptions(**asdict(options), kind=kind) if kind else options


def completed(path: Path, contents: Contents, kind: str | None, what: str = "file") -> Contents:
    """The steps that follow every reader."""
    if kind in (None, "cores"):
        from ..columns.geology.columns import one_reading_a_row

        contents.batches = map(one_reading_a_row, contents.batches)
    from .finishing import finished

    if kind == "polygons":
        from ..formats.polygons import only_polygons

        contents.batches = only_polygons(path, contents.batches)
    contents.batches = finished(contents, _at_least_one(path, contents.batches, what), kind)
    return contents


def _stream_format(
    path: Path, opening: str, options: ReadOptions, kind: str | None, other: Format
) -> Format | None:
    """The format of a raw log. `other` is what the file would be taken for otherwise."""
    if options.widths and not other.magic and not (kind == "stream" and options.crs):
        return STREAM_TABLE if kind == "stream" else None
    if not _may_be_log(path, other):
        if kind == "stream":
            raise FileError(path, "it is not an instrument's text log. Leave out --as.")
        return None
    found = next((one for one in STREAMS if re.match(one.opening, opening)), None)
    if found in (NMEA, IAGA):
        if kind not in (None, "stream"):
            raise FileError(path, f"it is a raw stream, not {kind}. Leave out --as.")
        return found
    if kind == "stream":
        if options.crs:
            raise FileError(path, "a stream's positions are longitude and latitude. Omit --crs.")
        return found if found and not options.columns else STREAM_TABLE
    return None if kind or options.columns else found


def _at_least_one(path: Path, batches: Iterator[T], what: str) -> Iterator[T]:
    first = next(batches, None)
    if first is None:
        raise FileError(path, f"the {what} holds no records.")
    yield first
    yield from batches


def companions(path: Path) -> list[Path]:
    """The other files that are read with this one. Only an .ers header is looked into."""
    found = sidecars(path)
    plain = plain_name(path)
    # The parts of a long cruise, such as leg_1.m77t and leg_2.m77t, share leg.h77t.
    stems = dict.fromkeys([plain.stem, re.sub(r"_\d+$", "", plain.stem)])
    if plain.suffix.lower() == ".shp":  # lines_2.shp must never borrow from lines.shp.
        stems = {plain.stem: None}
    for suffix in _named_format(path).companion_suffixes:
        if plain.suffix.lower() == suffix:
            continue
        candidates = (
            path.with_name(stem + spelt + packed)
            for stem in stems
            for packed in ("", *SUFFIXES)
            for spelt in (suffix, suffix.upper())
        )
        if companion := next((other for other in candidates if other.is_file()), None):
            found.append(companion)
    return found


def find_files(paths: Iterable[Path]) -> list[Path]:
    """The files to load, each once: those named, and the data files within named folders.

    A path that does not exist stays in the list, so that opening it reports it. So does a folder
    that cannot be listed.
    """
    files: dict[Path, Path] = {}
    for path in paths:
        for file in _within(path, set()) if is_folder(path) else _served_by(path):
            files.setdefault(_identity(file), file)
    accompanying: set[Path] = set()
    for file in files.values():
        with suppress(OSError, FileError):  # Opening the file reports this too.
            accompanying.update(map(_identity, companions(file)))
    return [file for identity, file in files.items() if identity not in accompanying]


def _served_by(path: Path) -> list[Path]:
    """A header or the like stands for the data beside it. Any other file stands for itself."""
    plain = plain_name(path)
    if not any(plain.suffix.lower() in found.companion_suffixes for found in FORMATS):
        return [path]
    alike = sorted(path.parent.glob(f"{glob.escape(plain.stem)}*"))
    return [other for other in alike if path in companions(other)] or [path]


def _identity(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _named_format(path: Path) -> Format:
    suffix = plain_name(path).suffix.lower()
    return next((found for found in FORMATS if suffix in found.suffixes), DELIMITED)


def is_folder(path: Path) -> bool:
    """False where `Path.is_dir` would raise, as for a link into a closed folder."""
    with suppress(OSError):
        return path.is_dir()
    return False


def listed(folder: Path) -> list[Path]:
    try:
        (folder / "..").stat()  # A folder may show its names, yet let none be opened.
        return sorted(folder.iterdir())
    except OSError as error:
        raise FileError(
            folder,
            f"the folder cannot be listed: {error.strerror}. If it holds no data, put "
            f'skip = true under [load."{glob.escape(folder.name)}"] in the recipe.',
        ) from error


def _within(folder: Path, seen: set[Path]) -> Iterator[Path]:
    if _identity(folder) in seen:  # A link back to a folder already listed.
        return
    seen.add(_identity(folder))
    try:
        entries = listed(folder)
    except FileError:
        yield folder
        return
    for entry in entries:
        if entry.name.startswith(".") or entry.name == "__MACOSX":
            continue
        if is_folder(entry):
            yield from _within(entry, seen)
        elif not _NOT_DATA.fullmatch(plain_name(entry).name):
            yield entry
