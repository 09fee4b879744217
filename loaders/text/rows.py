"""Delimited text to a raw table."""

import csv
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ...core.errors import FileError
from .blocks import Block, bytes_of, empty_as_null
from .raw import Column, RawTable

# As a delimiter, this stands for any run of spaces and tabs.
SPACE = " "
MAX_LINES_IN_A_CELL = 100
SAMPLE_ROWS = 200

_QUOTED = r'"(?:[^"]|"")*"'


def split_rows(
    block: Block, delimiter: str, names: Sequence[str], numeric: Collection[int] = ()
) -> RawTable:
    """Cut rows into columns. A short row is filled out with nulls, unless spaces delimit it.

    The columns at the `numeric` positions come as float64 if they all hold plain numbers, which
    saves time. Otherwise they come as strings, like the rest.
    """
    text, quoted = block.text, bool((bytes_of(block.text)[0] == ord('"')).any())
    if delimiter == SPACE:
        text = _tabs_for_spaces(text, quoted)
    elif quoted and delimiter != "\t":
        text = pc.replace_substring_regex(text, f'(^|{re.escape(delimiter)}) +"', r'\1"')
    mark = "\t" if delimiter == SPACE else delimiter
    table = _parse(text, mark, len(names), numeric)
    if table is None:
        text = _even_out(replace(block, text=text), delimiter, len(names), quoted)
        table = _parse(text, mark, len(names), numeric) or _parse(text, mark, len(names), ())
    if table is None:
        rows = (n for n in range(len(text)) if not _parse(text[n : n + 1], mark, len(names), ()))
        raise block.error(next(rows, 0), "a quotation mark is not closed.")
    nothing = pa.nulls(len(block), pa.string())
    return [
        Column(block.path, name, _trimmed(cells) or nothing, block.numbers)
        for name, cells in zip(names, table.columns, strict=True)
    ]


def split_cells(text: str, delimiter: str) -> list[str]:
    """The trimmed cells of one line, which may be a row of headings."""
    if delimiter == SPACE:
        if '"' not in text and "(" not in text and "[" not in text:
            return text.split()
        # A bracketed unit belongs to the heading before it.
        found = re.findall(r'"([^"]*)"|(\S+(?:\s+[(\[][^)\]]*[)\]])?)', text)
        cells = [quoted or plain for quoted, plain in found]
    else:
        try:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            cells = text.split(delimiter)
    return [cell.strip() for cell in cells]


def count_cells(text: pa.StringArray, mark: str, quoted: bool = True) -> pa.Int32Array:
    if quoted:
        text = pc.replace_substring_regex(text, f"(^|{re.escape(mark)}){_QUOTED}", r"\1")
    return pc.add(pc.count_substring(text, mark), 1)


def join_quoted(blocks: Iterable[Block], delimiter: str) -> Iterator[Block]:
    """Make one line of each row that has a line break inside a quoted cell."""
    mark = re.escape(delimiter)
    unclosed = f'^(?:(?:{_QUOTED}[^"{mark}]*|[^"{mark}][^{mark}]*|){mark})*"(?:[^"]|"")*$'
    held: Block | None = None
    for block in blocks:
        if held is not None:
            text = pa.concat_arrays([held.text, block.text])
            block = replace(block, text=text, numbers=np.append(held.numbers, block.numbers))
            held = None
        if not (bytes_of(block.text)[0] == ord('"')).any():
            yield block
            continue
        starts = np.flatnonzero(block.matching(unclosed) & ~block.matching(r"^\s*[#%!/]"))
        rows, keep = block.text.to_pylist() if len(starts) else [], np.ones(len(block), bool)
        for start in starts:
            end = start + 1
            while keep[start] and re.match(unclosed, rows[start]):
                if end - start > MAX_LINES_IN_A_CELL:
                    raise block.error(int(start), "a quotation mark is not closed.")
                if end == len(rows):
                    held = replace(block, text=block.text[start:], numbers=block.numbers[start:])
                    keep[start:] = False
                    break
                rows[start] += rows[end]
                keep[end], end = False, end + 1
        if keep.any():
            yield (replace(block, text=pa.array(rows)) if rows else block).keep(keep)
    if held is not None:
        raise held.error(0, "a quotation mark is not closed.")


def _tabs_for_spaces(text: pa.StringArray, quoted: bool) -> pa.StringArray:
    text = pc.ascii_trim_whitespace(text)
    if quoted:
        text = pc.replace_substring_regex(text, rf"({_QUOTED}|\S+)\s*", "\\1\t")
        text = pc.ascii_rtrim(text, "\t")
    else:
        text = pc.binary_join(pc.ascii_split_whitespace(text), "\t")
    return pc.binary_join_element_wise(text, "\n", "")


def _parse(text: pa.StringArray, mark: str, width: int, numeric: Collection[int]) -> pa.Table:
    """The rows as a table, or None if they are ragged or a numeric column holds text."""
    types = {str(n): pa.float64() if n in numeric else pa.string() for n in range(width)}
    if len(text) > 10 * SAMPLE_ROWS:
        # A sample shows most ragged text at once, and which columns are likely to be empty.
        # Declaring those null saves a third of the time, and fails if one has a value after all.
        sample = _read(
            text.take(np.linspace(0, len(text) - 1, SAMPLE_ROWS, dtype=int)), mark, types
        )
        if sample is None:
            return None
        empty = {name: pa.null() for name in types if sample[name].null_count == SAMPLE_ROWS}
        if empty and (table := _read(text, mark, types | empty)):
            return table
    return _read(text, mark, types)


def _read(text: pa.StringArray, mark: str, types: dict[str, pa.DataType]) -> pa.Table:
    data = bytes_of(text)[0]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)),
            pyarrow.csv.ReadOptions(
                column_names=list(types), use_threads=False, block_size=len(data) + 1
            ),
            pyarrow.csv.ParseOptions(delimiter=mark, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=types, null_values=[""], strings_can_be_null=True, check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    return table if len(table) == len(text) else None


def _even_out(block: Block, delimiter: str, width: int, quoted: bool) -> pa.StringArray:
    """Give every row `width` cells, by adding or removing empty ones at its end."""
    mark = "\t" if delimiter == SPACE else delimiter
    text = block.text
    counts = count_cells(text, mark, quoted).to_numpy()
    if (counts == width).all():
        return text
    text = pc.ascii_rtrim(text, f"{mark} \n" if (counts > width).any() else "\n")
    if (counts > width).any():
        counts = count_cells(text, mark, quoted).to_numpy()
    if (bad := counts != width if delimiter == SPACE else counts > width).any():
        row = int(np.argmax(bad))
        raise _wrong_width(block, row, int(counts[row]), width)
    endings = pa.array([mark * missing + "\n" for missing in range(width)])
    return pc.binary_join_element_wise(text, endings.take(width - counts), "")


def _wrong_width(block: Block, row: int, count: int, width: int) -> FileError:
    advice = (
        "With spaces between cells, a missing value needs a marker such as NaN."
        if count < width
        else "A cell that holds the delimiter needs quotation marks."
    )
    return block.error(row, f"the row has {count} cells, but there are {width} columns. {advice}")


def _trimmed(chunks: pa.ChunkedArray) -> pa.Array:
    """The cells without spaces around them, or None if all are empty."""
    if chunks.null_count == len(chunks):
        return None
    cells = chunks.chunk(0) if chunks.num_chunks == 1 else chunks.combine_chunks()
    if not pa.types.is_string(cells.type):
        return cells
    data = bytes_of(cells)[0]
    if data.min(initial=127) > ord(" ") and data.max(initial=0) < 128:
        return cells
    return empty_as_null(pc.utf8_trim_whitespace(cells))
