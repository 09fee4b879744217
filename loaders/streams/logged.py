"""An instrument's records, behind a logger's stamps or with a clock of their own."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.arrays import Bools, Floats
from ...core.errors import FileError
from ...core.vocabulary.stream_channels import READING_UNIT, SERIAL
from ..columns.instants import SECOND
from ..reader import Contents, ReadOptions, parse_pairs
from ..text.blocks import Block
from ..text.damage import CUT, GARBLED, PassedOver, without_cut_end
from .records import Records, filled_blocks, stream_contents
from .stamps import SAMPLE_LINES, TAG, Stamps, find_form, part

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
    read: Callable[[Block, "Log"], Records]
    # Whether the records can be read with no stamp before them.
    own_clock: bool = False
    # What every such stream's header says.
    header: Mapping[str, str] = field(default_factory=dict)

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
        self.header: dict[str, str] = {}
        # What an instrument's reader learns from one block and needs for the next.
        self.found: dict[str, Any] = {}
        self.lag = 0.0
        rest = self._uncommented()
        held: list[Block] = []
        while sum(map(len, held)) < SAMPLE_LINES and (more := next(rest, None)):
            held.append(more)
        texts = [block.text[:SAMPLE_LINES] for block in held] or [pa.array([], pa.string())]
        numbers = [block.numbers[:SAMPLE_LINES] for block in held] or [np.zeros(0, int)]
        self.sample = Block(path, pa.concat_arrays(texts), np.concatenate(numbers))
        self.form = find_form(self.sample)
        self._blocks: Iterator[Block] = chain(held, rest)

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

    def leave_out(self, unwanted: Callable[[Block], Bools], what: str) -> None:
        """Takes lines out of the sample and the file. A note counts them as `what`."""

        def kept(block: Block) -> Block:
            self.passed.add(what, bad := unwanted(block), block)
            return block.keep(~bad)

        self.sample = self.sample.keep(~unwanted(self.sample))
        self._blocks = filter(len, map(kept, self._blocks))

    def pass_over(self, bad: Bools, block: Block, what: str = GARBLED) -> None:
        ends = (block.numbers == self.sample.numbers[0]) | block.unterminated
        self.passed.add(CUT, bad & ends, block)
        self.passed.add(what, bad & ~ends, block)

    def without(self, what: str, bad: Bools, values: Floats, block: Block) -> Floats:
        """The values with NaN for the bad ones, which a note counts as `what`."""
        self.passed.add(what, bad, block)
        return np.where(bad, np.nan, values)

    def tagged_header(self) -> dict[str, str]:
        """With the tag that stands before the first stamps, if they all have the same."""
        lines = self.sample.text[1:SAMPLE_LINES].to_pylist() if self.form else []
        stamps = filter(None, (re.match(self.form or "", line, re.ASCII) for line in lines))
        tags = {" ".join(re.findall(TAG, one.string[: one.start("stamp")])) for one in stamps}
        return {SERIAL: tags.pop()} if len(tags) == 1 and "" not in tags else {}

    def choose_sender(self, instrument: Instrument) -> None:
        """A logger's tags name the instrument. Two of one kind in a file must not be mixed."""
        records = part(self.sample, self.form).records
        rows = np.flatnonzero(claimed := instrument.claims(records))
        bare = instrument.untagged(records.keep(claimed))
        senders: Counter[str] = Counter()
        for number, row in enumerate(map(int, rows[:SAMPLE_LINES])):
            if stamp := re.match(self.form or "", line := self.sample.text_of(row), re.ASCII):
                after = records.text_of(row).rpartition(bare.text_of(number))[0]
                senders[" ".join(re.findall(TAG, f"{line[: stamp.start('stamp')]} {after}"))] += 1
        # A rare tag is a garbled one.
        tags = [tag for tag, count in senders.items() if tag and count > max(1, len(rows) / 10)]
        if len(tags) > 1:
            words = [
                [w for w in tag.split() if " ".join(tags).split().count(w) == 1] for tag in tags
            ]
            own = {each[0]: tag for each, tag in zip(words, tags, strict=True) if each}
            asked = (self.options.talker or "").lower().split(",")
            if len(own) < 2:
                return
            if not (word := next((word for word in own if word.lower() in asked), None)):
                raise FileError(
                    self.path,
                    f"it holds the records of {' and '.join(own)}. Load it once for each, as in "
                    f"--talker {min(own)} --name {min(own)}.",
                )
            others = "|".join(re.escape(other) for other in own if other != word)
            pattern = rf"(^|[^\w./-])({others})[^\w./-]"
            kept = (block.keep(~block.matching(pattern)) for block in self._blocks)
            self._blocks, tags = filter(len, kept), [own[word]]
        if tags:
            self.header[SERIAL] = tags[0]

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
    log.header |= instrument.header
    if READING_UNIT in log.header and "reading" in parse_pairs(
        log.options.scale, "--scale", "reading=5"
    ):
        log.header[READING_UNIT] = "mGal"
    if stamped:
        log.choose_sender(instrument)
    parts = _records(log, instrument, stamped)
    return stream_contents(instrument.format, log.path, log.options, parts, log.notes, log.header)


def _records(log: Log, instrument: Instrument, stamped: bool) -> Iterator[Records]:
    if not stamped and not instrument.own_clock:
        raise _unstamped(log, instrument, int(log.sample.numbers[0]))
    total = 0
    for instants, block in log.lines(stamped):
        good = instrument.claims(block) & ~(stamped & np.isnan(instants))
        log.pass_over(~good, block)
        total += len(block)
        if good.any():
            found = instrument.read(instrument.untagged(block.keep(good)), log)
            if stamped:
                logged = instants[np.searchsorted(block.numbers, found.line_numbers)]
                log.compare_clocks(logged - found.instants)
                found.instants = logged
            elif np.isnan(found.instants).all() and len(found.instants) and not block.unterminated:
                raise _unstamped(log, instrument, int(found.line_numbers[0]))
            yield found
    log.passed.refuse_if_many(total, f"fails to match the records of a {instrument.format}")
    log.report()


def _unstamped(log: Log, instrument: Instrument, line: int) -> FileError:
    cause = f"it is a {instrument.format}, but no time stamp that mistie reads starts its lines."
    return FileError(log.path, cause, line)
