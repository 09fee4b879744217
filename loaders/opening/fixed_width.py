"""Offering --widths when a table is refused, and its rows look fixed-width."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self, TypeVar

from ...core.errors import FileError
from ..files.compression import first_bytes
from ..files.decoding import opening_text
from ..reader import ReadOptions

T = TypeVar("T")
SAMPLE_BYTES = 1 << 19

_OF_CELLS = re.compile(
    r"\d cells|\d columns|names the columns|There are \d|not (plainly )?a number|not a table"
)


@dataclass(frozen=True)
class WidthsOffer:
    """Within it, a refusal of how rows split into cells gives the offer as its advice."""

    path: Path
    options: ReadOptions
    # False for a file whose format has a layout of its own.
    plain: bool

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        options = self.options
        if not self.plain or options.widths:
            return
        if not isinstance(error, FileError) or not _OF_CELLS.search(error.cause):
            return
        from ..text.widths import widths_hint

        start = first_bytes(self.path, SAMPLE_BYTES)
        rows = re.split(r"\r\n?|\n", opening_text(start, options))[options.skip_lines :]
        listed = (
            options.columns.split(",") if options.columns and "=" not in options.columns else []
        )
        if hint := widths_hint(rows if len(start) < SAMPLE_BYTES else rows[:-1], len(listed)):
            fault = re.split(r"(?<=\.) ", error.cause)[0]
            cause = error.cause if "names the columns" in fault else fault
            raise FileError(error.path, cause + hint, error.line) from None

    def during(self, batches: Iterator[T]) -> Iterator[T]:
        with self:
            yield from batches
