"""What the text formats for levelled lines share: names made safe, and columns made into rows."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from itertools import count
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.arrays import Floats
from ...core.vocabulary.gadds import LINES_PER_SURVEY
from .levelled_lines import LevelledSurvey

DECIMALS = 6


class LineFormat(ABC):
    """`channels` are those to be written, in the order that `levelled_lines.records` numbers."""

    channels: list[str]
    spaces = False

    def __init__(self, surveys: list[LevelledSurvey]) -> None:
        self.channels = sorted({channel for survey in surveys for channel in survey.runs})

    @abstractmethod
    def opening(self) -> str:
        """The lines above the data."""

    @abstractmethod
    def rows(self, survey: LevelledSurvey, name: str, table: pa.Table) -> pa.Array:
        """Each record as text, with its line end."""

    def carried(self, survey: LevelledSurvey) -> list[str]:
        """The columns that `rows` needs as they were loaded, besides depth and height."""
        return []

    def reduced(self, survey: LevelledSurvey) -> bool:
        """Whether `rows` needs the survey's Bouguer reduction."""
        return False

    def notes(self) -> list[str]:
        """What to know about the rows that were written."""
        return []

    def left_out(self, survey: LevelledSurvey) -> list[str]:
        """The survey's columns that the file will lack, if it could be taken to have them all."""
        return []

    def finish(self, path: Path) -> None:  # noqa: B027
        """Write any companion file."""

    def values(self, table: pa.Table, channel: str, kind: str = "levelled") -> Floats:
        if channel not in self.channels:
            return np.full(len(table), np.nan)
        return floats(table[f"{kind}_{self.channels.index(channel)}"])


def word(name: str, spaces: bool = False) -> str:
    """A name that cannot be taken for two fields, a comment, a null or a formula."""
    return re.sub(r"^\W|[^\w.+ -]| $" if spaces else r"^\W|[^\w.+-]", "_", name)


def file_names(names: Sequence[str], spaces: bool = False) -> dict[str, str]:
    """A distinct `word` for each name."""
    taken, chosen = {name for name in names if word(name, spaces) == name}, {}
    for name in names:
        written = safe = word(name, spaces)
        if safe != name:
            spare = (f"{safe}_{n}" if n > 1 else safe for n in count(1))
            written = next(option for option in spare if option not in taken)
            taken.add(written)
        chosen[name] = written
    return chosen


def words(column: pa.ChunkedArray, spaces: bool = False) -> pa.Array:
    coded = column.combine_chunks().dictionary_encode()
    safe = [word(name, spaces) for name in coded.dictionary.to_pylist()]
    return pa.array(safe, pa.string()).take(coded.indices)


def floats(column: pa.ChunkedArray) -> Floats:
    return np.asarray(column.to_numpy(), float)


def numbers(values: Floats, decimals: int | None = DECIMALS) -> pa.Array:
    """As text, or null for NaN. With `decimals` None, the text reads back exactly."""
    rounded = values if decimals is None else np.round(values, decimals) + 0.0
    return pa.array(rounded, from_pandas=True).cast(pa.string())


def line_numbers(survey: LevelledSurvey, table: pa.Table) -> pa.Array:
    return pa.array(table["number"].to_numpy() + LINES_PER_SURVEY * survey.id).cast(pa.string())


def row_text(cells: Iterable[pa.Array | str | None], between: str, null: str) -> pa.Array:
    texts = [null if cell is None else cell for cell in cells]
    rows = pc.binary_join_element_wise(
        *texts, between, null_handling="replace", null_replacement=null
    )
    return pc.binary_join_element_wise(rows, "\n", "")


def joined(rows: pa.Array) -> bytes:
    whole = pc.binary_join(pa.ListArray.from_arrays([0, len(rows)], rows), "")
    return bytes(whole[0].as_buffer())
