"""MGD77T: tab-separated cruise data, with headers in an .h77t file or above the data."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from ....core.errors import FileError
from ....core.vocabulary.mgd77t import HEADER_FIELDS
from ...reader import Contents, ReadOptions
from ...text.blocks import Block, bytes_of, read_blocks
from ...text.endings import CUT_END, noting_cut_end
from ...text.numerals import find_spelling
from ...text.raw import Column
from ...text.rows import split_rows
from .fields import FIELDS, TEXT_FIELDS, to_batch
from .statements import honoured

_BLANK = r"^[\s,;-]*$|^#"
# Fields that spaces separate are refused later, with their own cause.
_ONE_CELL = r"^[^\t,;|]*[\t,;|][\s,;|]*$|^[^\s,;|]+\s*$"
_NAME_ROW = r'(?i)^[\s"#]*SURVEY_ID\b'
_SHUFFLED_NAME_ROW = r"(?i).*\bNAV_QUALCO\b"
_HEADER_ROW = r'^[^\t]*\t"?MGD77T?\b'


def read(path: Path, options: ReadOptions, companions: list[Path]) -> Contents:
    contents = Contents("MGD77T", iter(()), companions=companions)
    for companion in companions:
        for block in map(Block.without_invisible, read_blocks(companion, options)):
            named = block.matching(_NAME_ROW)
            names = _cells(block.text_of(int(np.argmax(named))).upper()) if named.any() else []
            # Archives misspell some names, and then only their places tell.
            known = names[:2] == HEADER_FIELDS[:2] and {*names} <= {*HEADER_FIELDS, ""}
            rows = block.keep(~named & ~block.matching(_BLANK))
            _read_headers(rows, contents, names if known else HEADER_FIELDS)
    contents.batches = honoured(_batches(path, options, contents), contents)
    return contents


def _read_headers(block: Block, contents: Contents, names: list[str] = HEADER_FIELDS) -> None:
    for row in range(len(block)):
        cells = _cells(block.text_of(row))
        if len(cells) < 2 or not cells[1].upper().startswith("MGD77"):
            raise block.error(row, "this is not an MGD77T header: its second field is not MGD77T.")
        pairs = zip(names, cells, strict=False)
        contents.headers[cells[0]] = {field: cell for field, cell in pairs if cell}


def _cells(text: str) -> list[str]:
    return [_unquoted(cell.strip()) for cell in text.split("\t")]


def _unquoted(cell: str) -> str:
    return cell[1:-1].replace('""', '"') if re.fullmatch('".*"', cell) else cell


def _batches(path: Path, options: ReadOptions, contents: Contents) -> Iterator[pa.Table]:
    names, delimiter, spelling = list(FIELDS), "\t", None
    blocks = map(Block.without_invisible, read_blocks(path, options))
    for block in noting_cut_end(blocks, contents.notes):
        named = block.opening_with(b"Uu", _NAME_ROW, place=1)
        named |= block.opening_with(b' "#', _NAME_ROW)
        named[0] |= spelling is None and bool(re.match(_SHUFFLED_NAME_ROW, block.text_of(0)))
        # Names in the middle of a file, as joining files leaves, hold for the rows below them.
        starts = np.union1d([0], np.flatnonzero(named))
        for start, stop in zip(starts, [*starts[1:], len(block)], strict=True):
            wanted = np.zeros(len(block), bool)
            wanted[start + int(named[start]) : stop] = True
            if named[start] and "FORMAT_77" not in block.text_of(start).upper():
                names, delimiter = _layout(block, start)
            rows = _records(block.keep(wanted), contents)
            if len(rows) and (text := rows.matching(_ONE_CELL)).any():
                # Only above the first record is a lone cell a title.
                stray = text & ((spelling is not None) | (np.cumsum(~text) > 0))
                cause = "this is not an MGD77T record: it has one field. Was the file cut short?"
                rows.refuse(stray, cause)
                rows = rows.keep(~text)
                contents.notes.append("The text above the first record was passed over as a title.")
            if not len(rows):
                continue
            rows.refuse_guessed_letters()
            if rows.unterminated and not any(note.startswith(CUT_END) for note in contents.notes):
                contents.notes.append("The last line has no line end. Was the file cut short?")
            fields = _fields(rows, names, delimiter)
            spelling = spelling or find_spelling(options, [fields["LON"], fields["LAT"]])
            yield to_batch(fields, spelling, contents.notes, nines=not options.keeps_markers)
    if spelling is None and contents.headers and not contents.companions:
        raise FileError(
            path, "this is an MGD77T header with no data. Put its .m77t file beside it."
        )


def _records(block: Block, contents: Contents) -> Block:
    """The data rows. Header rows among them go to `contents`."""
    if len(block):
        block = block.keep(~block.opening_with(b"\n\t ,;-#", _BLANK))
    # Joined files have a header above each survey.
    if len(block) and b"MGD77" in bytes_of(block.text)[0].tobytes():
        headers = block.matching(_HEADER_ROW)
        _read_headers(block.keep(headers), contents)
        block = block.keep(~headers)
    return block


def _layout(block: Block, row: int) -> tuple[list[str], str]:
    """The order of the fields and their delimiter, both of which a spreadsheet may change."""
    line = block.text_of(row).upper().lstrip("# ")
    delimiter = max("\t,;|", key=line.count)
    names = [
        name.strip() for name in next(csv.reader([line.rstrip(delimiter)], delimiter=delimiter))
    ]
    standard = list(FIELDS)
    in_place = all(
        name not in FIELDS or standard[n] == name for n, name in enumerate(names[: len(standard)])
    )
    if in_place and len(names) <= len(standard):
        return standard, delimiter
    for name in names:
        if name not in FIELDS or names.count(name) > 1:
            raise block.error(row, f"the field {name!r} is repeated, or is not one of MGD77T's.")
    if not {"LAT", "LON"} <= set(names):
        raise block.error(row, "the fields do not include both LAT and LON.")
    return names, delimiter


def _fields(block: Block, names: list[str], delimiter: str) -> dict[str, Column]:
    numeric = {n for n, name in enumerate(names) if name not in TEXT_FIELDS}
    found = {column.name: column for column in split_rows(block, delimiter, names, numeric)}
    if delimiter not in block.text_of(0) and " " in block.text_of(0).strip():
        raise block.error(0, "the row has no tabs between its fields, which MGD77T needs.")
    absent = pa.nulls(len(block), pa.string())
    return {
        name: found.get(name) or Column(block.path, name, absent, block.numbers) for name in FIELDS
    }
