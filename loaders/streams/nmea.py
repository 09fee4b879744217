"""NMEA 0183 logs of positions, speeds, headings and depths, with or without a logger's stamps."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.arrays import Bools, Floats, Ints, carried
from ...core.errors import FileError, UsageError
from ..columns.instants import DAY, HOUR
from ..reader import Contents, ReadOptions, note_once, parse_pairs
from ..text.blocks import Block, flags
from .datums import Datum
from .logged import Log
from .records import Records, stream_contents
from .sentences import FIELDS, TIMED, Sentences, checksums
from .stamps import Stamps, part, time_in_name
from .talkers import OF_A_FIX, Senders, Talkers, contradicted

_LINE = r"^[^$]*\$[A-Z][A-Z0-9]{3,}(,[^*$]*)?(\*[0-9A-Fa-f]{2}([,;\t][^$]*)?)?[\s\x22]*$"
_UNREAD = "Damaged or foreign lines, of no type that is read,"
# A logger that stamps each packet of sentences still stamps more of the lines than this.
FEWEST_STAMPED_SHARE = 0.02
_CHANNELS = [*OF_A_FIX, "heading", "magnetic_heading", "speed", "cross_speed", "depth"]
_CHANNELS += ["depth_below_transducer"]
# What to say of a log that has the first channel but not the second.
_INSTEAD = {
    ("magnetic_heading", "heading"): "Headings are magnetic, and no variation is given, so they "
    "are magnetic_heading and not heading.",
    ("depth_below_transducer", "depth"): "No sentence gives the transducer's draught, so depths "
    "are depth_below_transducer. To make them depth, give it in metres, as in --offset depth=6.5.",
    ("magnetic_course", "course"): "Magnetic courses were passed over.",
    ("below_keel", "depth"): "Depths below the keel (DBK) were passed over.",
}


def read(path: Path, options: ReadOptions, companions: list[Path]) -> Contents:
    log = Log(path, options)
    parts = _Sentences(log).records()
    return stream_contents("NMEA 0183", path, options, parts, log.notes, log.tagged_header())


class _Sentences:
    def __init__(self, log: Log) -> None:
        self.log, self.path, self.notes = log, log.path, log.notes
        options, notes = log.options, log.notes
        self.summed: dict[str, bool] = {}
        self.total = 0
        self._choose_clock()
        self.added = parse_pairs(options.offset, "--offset", "depth=6.5")
        self.datum = Datum(bool({"lon", "lat"} & self.added.keys()), notes)
        asked = (options.talker or "").upper().replace(",", " ").split()
        self.talkers = Talkers(asked, notes)
        self.seen: set[str] = set()
        # The last time that a sentence gave.
        self.last = np.nan
        try:
            day = date.fromisoformat(options.date) - date(1970, 1, 1) if options.date else None
        except ValueError:
            raise UsageError(
                f"--date takes a date like 2014-08-01, not {options.date!r}."
            ) from None
        self.given_midnight = np.nan if day is None else day.days * DAY

    def _choose_clock(self) -> None:
        """The logger's, unless it stamps only some of the sentences and they have their own."""
        sample = self.log.sample
        stamped = ~np.isnan(part(sample, self.log.form).since)
        read, timed = (sample.matching(rf"\$\w\w({'|'.join(of)}),") for of in (FIELDS, TIMED))
        share = stamped[read].sum() / max(read.sum(), 1)
        self.packets = share < 0.8 and stamped.sum() > max(1, FEWEST_STAMPED_SHARE * len(sample))
        self.stamped = share > 0.5 or (self.packets and not timed.any())
        # The time of the packet that the last block ended in.
        self.packet = np.nan
        if (read & ~stamped & sample.matching(r"^[^$]*\d[^$]*\$")).sum() > read.sum() / 2:
            self.notes.append(
                "What stands before the sentences is not a stamp with a date and a time, so their "
                "own times were used."
            )

    def records(self) -> Iterator[Records]:
        kept = 0
        for instants, block in self.log.lines(self.stamped):
            found = self._block(block, self._spread(instants, block))
            kept += len(found.instants)
            yield found
        self.log.passed.refuse_if_many(self.total, "is garbled or fails its checksum")
        if not kept:
            raise FileError(
                self.path, "no sentence gives a valid position, speed, heading or depth."
            )
        for talker in (t for t in self.talkers.preferred if t not in self.talkers.heard):
            heard = ", ".join(sorted(self.talkers.heard))
            raise FileError(self.path, f"it has no talker {talker!r}, only {heard}.")
        self.notes += [n for (a, b), n in _INSTEAD.items() if a in self.seen and b not in self.seen]
        self.log.report("receiver")

    def _spread(self, instants: Floats, block: Block) -> Floats:
        """A sentence that starts its line has the stamp of its packet."""
        if self.stamped and self.packets:
            bare = np.isnan(instants) & block.opening_with(b"$", r"^\$")
            instants = carried(instants, ~bare, self.packet)
            self.packet = instants[-1]
        return instants

    def _block(self, block: Block, instants: Floats) -> Records:
        body, given = _cut(pc.ascii_rtrim(_cut(block.text, "$")[1], ' \t\n"'), "*")
        given = pc.utf8_slice_codeunits(given, 0, 2)
        summed = flags(pc.not_equal(given, ""))
        garbled = ~block.matching(_LINE)
        garbled |= summed & flags(pc.not_equal(pc.ascii_upper(given), checksums(body)))
        if self.stamped:
            garbled |= np.isnan(instants) & (not self.packets)
        senders = Senders.of(body)
        values: dict[str, Floats] = defaultdict(lambda: np.full(len(block), np.nan))
        invalid, invented, timed, read = np.zeros((4, len(block)), bool)
        for kind in FIELDS:
            rows = senders.rows(kind=kind)
            read |= rows
            timed |= rows & (kind in TIMED)
            # Where a type has checksums, a sentence without one has been cut short.
            if rows.any() and self.summed.setdefault(kind, bool(summed[rows].mean() >= 0.5)):
                garbled |= rows & ~summed
            if (rows := rows & ~garbled).any():
                sentences = Sentences(kind, body.filter(rows))
                for name, found in sentences.values().items():
                    values[name][rows] = found
                garbled[rows], invalid[rows] = sentences.garbled, sentences.invalid
                invented[rows] = sentences.invented & ~sentences.garbled
        clock, midnight = values["clock"], values["midnight"]
        del values["clock"], values["midnight"]
        if self.stamped:
            self.log.compare_clocks((instants - clock + DAY / 2) % DAY - DAY / 2)
        else:
            instants = self._own(block, timed, clock, midnight)
        invalid |= _disowned(senders, clock, invented, values)
        self._settle(block, senders, instants, clock, values)
        useful = np.zeros(len(block), bool)
        for found in values.values():
            useful |= ~np.isnan(found)
        self.total += int(read.sum())
        # A stamp on a line of its own leaves no record.
        garbled &= ~flags(pc.equal(block.text, "\n"))
        self.log.pass_over(garbled & read, block)
        self.log.pass_over(garbled & ~read, block, _UNREAD)
        self.log.passed.add("Sentences marked invalid", invalid & ~garbled, block)
        self.log.passed.add("Sentences with no time", useful & np.isnan(instants), block)
        return _merged(block.numbers, instants, values, useful & ~np.isnan(instants))

    def _settle(
        self,
        block: Block,
        senders: Senders,
        instants: Floats,
        clock: Floats,
        values: dict[str, Floats],
    ) -> None:
        """Leaves only channels, each from one instrument, and positions on WGS84."""
        self.seen |= {name for name, found in values.items() if not np.isnan(found).all()}
        for name in ("magnetic_course", "below_keel"):
            values.pop(name, None)
        if "depth" in self.added and "depth" not in self.seen:
            values["depth"] = values.pop("depth_below_transducer", values["depth"])
            self.seen -= {"depth_below_transducer"}
        self.talkers.choose(senders, instants, values, _CHANNELS)
        self.datum.remove(block, values, ~self.talkers.other_receivers(senders))
        if "lon" in values:
            second = contradicted(values["lon"], values["lat"], clock)
            what = "Second positions for one instant (another receiver's?)"
            self.log.passed.add(what, second, block)
            for name in values.keys() & OF_A_FIX:
                values[name][second] = np.nan
        if "antenna_altitude" in self.seen and (values["geoid_separation"] == 0).any():
            note = "The geoid separation is 0, so antenna_altitude may be from the ellipsoid."
            note_once(self.notes, note)

    def _first_midnight(self, clock: float) -> float:
        """For sentences with no date: from --date, a packet's stamp or the name of the file."""
        if not np.isnan(self.given_midnight):
            return self.given_midnight
        if self.packets:
            stamps = Stamps(self.path, self.log.form, self.log.options, self.notes)
            near = np.fmin.reduce(stamps.split(self.log.sample)[0])
            return float(np.round((near - clock) / DAY) * DAY)
        near = time_in_name(self.path)
        midnight = float(np.round((near - clock) / DAY) * DAY)
        if not abs(midnight + clock - near) <= HOUR:
            return np.nan
        self.notes.append("The date is from the file's name, whose time fits the first sentence.")
        return midnight

    def _own(self, block: Block, timed: Bools, clock: Floats, midnight: Floats) -> Floats:
        """A sentence with no time of its own has that of the last one that should have one."""
        instants, before = np.full(len(block), np.nan), self.last
        if len(rows := np.flatnonzero(~np.isnan(clock))):
            step = np.diff(clock[rows], prepend=before % DAY)
            days = np.cumsum((step < -12 * HOUR) * 1.0 - (step > 23 * HOUR))
            since = clock[rows] + days * DAY
            # The sentences of one instant share a date, whichever of them gives it.
            new = np.r_[True, step[1:] != 0]
            origins = np.fmax.reduceat(midnight[rows] - days * DAY, np.flatnonzero(new))
            known = origins[~np.isnan(origins)]
            start = before // DAY * DAY
            if np.isnan(start):
                start = known[0] if len(known) else self._first_midnight(clock[rows[0]])
            if np.isnan(start):
                cause = "no sentence gives the date. Give the first, as in --date 2014-08-01."
                raise block.error(int(rows[0]), cause)
            origins = carried(origins, ~np.isnan(origins), start)
            instants[rows] = since + origins[np.cumsum(new) - 1]
            self.last = instants[rows[-1]]
        elif np.isnan(before) and not timed.any() and not block.unterminated:
            raise block.error(0, "neither a logger's stamp nor any sentence gives the time.")
        return carried(instants, timed, before)


def _cut(text: pa.StringArray, mark: str) -> tuple[pa.StringArray, pa.StringArray]:
    """What comes before the first mark, and what follows it. Far quicker than a regex's groups."""
    parts = pc.split_pattern(pc.binary_join_element_wise(text, mark, ""), mark, max_splits=2)
    return pc.list_element(parts, 0), pc.list_element(parts, 1)


def _disowned(senders: Senders, clock: Floats, invented: Bools, values: dict[str, Floats]) -> Bools:
    """Older sentences have no mode, so one that says that a fix is invented speaks for them all."""
    found = np.zeros(len(clock), bool)
    timed = ~np.isnan(clock)
    for talker in {name[:2] for name in senders.counts(invented)}:
        own = senders.rows(talker)
        new = np.zeros(len(clock), bool)
        new[own & timed] = np.diff(clock[own & timed], prepend=np.nan) != 0
        instant = np.cumsum(new)
        found |= own & np.isin(instant, instant[own & invented])
    held = np.zeros(len(clock), bool)
    for name in values.keys() & OF_A_FIX:
        held |= found & ~np.isnan(values[name])
        values[name][found] = np.nan
    return held


def _merged(numbers: Ints, instants: Floats, values: dict[str, Floats], kept: Bools) -> Records:
    """One record for each run of sentences with one time, with each channel's first value."""
    new = np.diff(instants[kept], prepend=np.nan) != 0
    record, channels = np.cumsum(new) - 1, {}
    for name, found in values.items():
        present = np.flatnonzero(~np.isnan(found[kept]))
        first = present[np.diff(record[present], prepend=-1) > 0]
        channels[name] = np.full(int(new.sum()), np.nan)
        channels[name][record[first]] = found[kept][first]
    return Records(numbers[kept][new], instants[kept][new], channels)
