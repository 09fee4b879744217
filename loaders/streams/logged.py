"""An instrument's records, behind a logger's stamps or with a clock of their own."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.arrays import Bools, Floats
from ...core.errors import FileError
from ..columns.instants import SECOND
from ..reader import Contents, ReadOptions
from ..text.blocks import Block
from ..text.damage import CUT, GARBLED, PassedOver, without_cut_end
from .records import Records, filled_blocks, stream_contents
from .stamps import SAMPLE_LINES, TAG, Stamps, find_form

# A logger stamps a record well within this of the time that the instrument gives.
MOST_LAG_SECONDS = 2
_TAG = rf"(?:{TAG}:?[ \t,;]+)"


@dataclass(frozen=True)
class Instrument:
    """How to tell an instrument's records, and turn them into channels."""

    # The name that the stream is stored with.
    format: str
    # What a whole record matches, without anchors or outer spaces. Other lines count as garbled.
    record: str
    # Given only such records, each with its line feed. It may leave some out. Its `instants` are
    # those of the instrument's own clock, or NaN. A logger's stamp takes their place.
    read: Callable[[Block, ReadOptions, list[str]], Records]
    # Whether the records can be read with no stamp before them.
    own_clock: bool = False

    def claims(self, records: Block) -> Bools:
        return records.matching(rf'^[ \t"]*{_TAG}{{0,2}}[ \t"]*(?:{self.record})[\s"]*$')

    def untagged(self, records: Block) -> Block:
        """Records that it claims, without the words that a logger put after its stamp."""
        text = pc.ascii_trim(records.text, ' \t\n"')
        for _ in range(2):
            whole = pc.match_substring_regex(text, f"^(?:{self.record})$")
            if pc.all(whole).as_py():
                break
            rest = pc.replace_substring_regex(text, rf'^{_TAG}[ \t"]*', "", max_replacements=1)
            text = pc.if_else(whole, text, rest)
        return replace(records, text=pc.binary_join_element_wise(text, "\n", ""))


class Log:
    """The lines of a logger's file. `sample` is the first of them, and `form` that of its stamps.

    Comments are left out, and those before the first record are kept in `comments`.
    """

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path, self.options = path, options
        self.notes: list[str] = []
        self.passed = PassedOver(path, self.notes)
        self.comments: list[str] = []
        self.lag = 0.0
        rest = self._uncommented()
        held: list[Block] = []
        while sum(map(len, held)) < SAMPLE_LINES and (more := next(rest, None)):
            held.append(more)
        texts = [block.text[:SAMPLE_LINES] for block in held] or [pa.array([], pa.string())]
        numbers = [block.numbers[:SAMPLE_LINES] for block in held] or [np.zeros(0, int)]
        self.sample = Block(path, pa.concat_arrays(texts), np.concatenate(numbers))
        self.form = find_form(self.sample)
        self._blocks = chain(held, rest)

    def _uncommented(self) -> Iterator[Block]:
        started = False
        for block in filled_blocks(self.path, self.options, self.passed):
            comment = block.opening_with(b"#!%", "^[#!%]")
            if not started:
                above = len(block) if comment.all() else int(np.argmin(comment))
                self.comments += [text for _, text in islice(block.numbered(above), 1000)]
            if len(block := block.keep(~comment)):
                started = True
                yield block

    def lines(self, stamped: bool = True) -> Iterator[tuple[Floats, Block]]:
        """Each block's times and records."""
        stamps = Stamps(self.path, self.form if stamped else None, self.options, self.notes)
        return map(stamps.split, without_cut_end(self._blocks, self.passed))

    def pass_over(self, bad: Bools, block: Block, what: str = GARBLED) -> None:
        ends = (block.numbers == self.sample.numbers[0]) | block.unterminated
        self.passed.add(CUT, bad & ends, block)
        self.passed.add(what, bad & ~ends, block)

    def compare_clocks(self, lags: Floats) -> None:
        """`lags` are microseconds by which stamps follow the instrument's own times."""
        if len(lags := lags[~np.isnan(lags)]):
            self.lag = max(self.lag, float(np.median(lags)) / SECOND, key=abs)

    def report(self, whose: str = "instrument") -> None:
        self.passed.report()
        if abs(self.lag) > MOST_LAG_SECONDS:
            self.notes.append(
                f"Warning: the logger's clock, which was used, is {abs(self.lag):,.1f} s "
                f"{'ahead of' if self.lag > 0 else 'behind'} the {whose}'s."
            )


def read_instrument(log: Log, instrument: Instrument, stamped: bool) -> Contents:
    parts = _records(log, instrument, stamped)
    return stream_contents(instrument.format, log.path, log.options, parts, log.notes)


def _records(log: Log, instrument: Instrument, stamped: bool) -> Iterator[Records]:
    if not stamped and not instrument.own_clock:
        cause = (
            f"it is a {instrument.format}, but no time stamp that mistie reads starts its lines."
        )
        raise FileError(log.path, cause, int(log.sample.numbers[0]))
    total = 0
    for instants, block in log.lines(stamped):
        good = instrument.claims(block) & ~(stamped & np.isnan(instants))
        log.pass_over(~good, block)
        total += len(block)
        if good.any():
            found = instrument.read(instrument.untagged(block.keep(good)), log.options, log.notes)
            if stamped:
                logged = instants[np.searchsorted(block.numbers, found.line_numbers)]
                log.compare_clocks(logged - found.instants)
                found.instants = logged
            yield found
    log.passed.refuse_if_many(total, f"fails to match the records of a {instrument.format}")
    log.report()
