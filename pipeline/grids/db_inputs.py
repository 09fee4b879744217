"""What a method reads during a run, from results that may not be published yet."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.grid import Frame, Grid, Windowed
from ...core.progress import progress, say, without_repeats
from ...core.samples import Points, Readings
from ...core.vocabulary.channels import UNITS
from ...core.workers import cores
from ...db.connection import Database, open_grid, read_grid
from ...db.rasters.memory import check_fits
from ...db.rasters.parts import Part, TiledGrid, in_strips, shown_parts
from ..crossovers.db_neighbours import read_bins
from ..engine.executor import Executor
from ..engine.method import TRACK_SOURCES, Method, track_source
from ..gravity.db_reduction import CHECKS
from ..gravity.db_stations import reduced_stations
from ..gravity.db_tracks import reduced_track, track_readings
from ..gravity.settings import Reduce
from ..records.db_sites import use_for
from ..tracks import flags
from ..tracks.db_values import read_sites, read_track
from ..tracks.geometry.platform import ALOFT_M
from ..tracks.stage import TrackStage
from .gridding.framing import size_text
from .joining import joinable, sets_standard

TRACKS = """
select track.id, delivery_id, name, samples, platform,
    (track.settings ->> 'line_spacing_km')::float8 as line_spacing_km
from mistie_store.track join mistie_store.delivery on delivery.id = track.delivery_id
where track.id = any(%s::integer[]) and channels ? %s order by name collate "C"
"""
ABOUT = """
select track.id, name, platform, (track.settings ->> 'line_spacing_km')::float8 as line_spacing_km
from mistie_store.track join mistie_store.delivery on delivery.id = track.delivery_id
where track.id = any(%s::integer[]) and name = %s
"""
NAME = "select name from mistie_store.delivery where id = %s"
# A connection costs as much as a survey does, so surveys share them.
BATCHES = 12
# No more are held beside those of the grid that is being made. Each takes about 40 bytes.
MOST_READ_AHEAD = 10_000_000
UNIT = "select unit from mistie_store.adjustment where id = %s"


class Reader:
    """Reads tracks in threads, since a worker would only hand the same arrays on."""

    def __init__(self) -> None:
        # One more than the cores, to fill the waits for the database.
        self.pool = ThreadPoolExecutor(cores() + 1)
        self.started: dict[str, list[Future[list[Readings]]]] = {}

    def close(self) -> None:
        self.pool.shutdown(cancel_futures=True)


@dataclass(frozen=True)
class RunInputs:
    """The engine's `Inputs`. The plan has checked that each source's channel is a column."""

    name: str
    db: Database
    executor: Executor
    tracks: TrackStage
    adjustments: Mapping[str, int]
    reductions: Mapping[str, int]
    made: Mapping[str, Windowed]
    reduce: Reduce
    # All that the entry reads, and whether the recipe has it or it is a default.
    sources: Sequence[str]
    asked: bool
    # The later entries that will hold this one's grid whole.
    held_by: Sequence[str] = ()
    # Whether a run is under way, which may store parts, and whether it takes none from the last.
    stores: bool = False
    full: bool = False
    # A reader that the entries share, and a source that the next will ask it for.
    reader: Reader | None = None
    next_source: str = ""
    # The sources that held only anomalies of unknown standard.
    unstated: set[str] = field(default_factory=set)
    _loaded: dict[str, Grid] = field(default_factory=dict)

    def grid(self, name: str) -> Grid:
        if name not in self._loaded:
            if not isinstance(made := self.made.get(name), Grid):
                check_fits(self.windowed(name).frame, name)
            self._loaded[name] = made.whole() if made else read_grid(self.db, name)
        return self._loaded[name]

    def windowed(self, name: str) -> Windowed:
        return self.made.get(name) or open_grid(self.db, name)

    def by_strips(self, frame: Frame, make: Callable[[slice], Grid]) -> Grid | TiledGrid:
        if not frame.large:
            return make(slice(None))
        self._check_held(frame)
        with without_repeats():
            return in_strips(self.db.connection, frame, make, f"Grid {self.name}")

    def _check_held(self, frame: Frame) -> None:
        if self.held_by:
            check_fits(frame, f"{self.held_by[0]} reads it, but it")

    def earlier_parts(self, suffix: str = "") -> list[Part]:
        if self.full or not self.stores:
            return []
        return shown_parts(self.db.connection, f"{self.name}_{suffix}" if suffix else self.name)

    def announce(self, frame: Frame, origin: str) -> None:
        say(f"Grid {self.name}: {size_text(frame)}, from {origin}.")
        self._check_held(frame)
        # Much of what follows keeps to one core.
        kind, _, channel = self.next_source.partition(".")
        if self.reader and kind in TRACK_SOURCES:
            rows, applied, _ = self._along_tracks(kind, channel)
            if sum(row.samples for row in rows) <= MOST_READ_AHEAD:
                self.reader.started = {
                    self.next_source: self._start(self.reader, rows, channel, applied)
                }

    def described(self, entry: Method) -> str:
        """An entry's `from`, with the size of each grid in it."""
        grids = [name for name in entry.reads() if not track_source(name)]
        return ", ".join(
            f"{name} ({size_text(self.windowed(name).frame)})" if name in grids else name
            for name in ([entry.source] if isinstance(entry.source, str) else entry.source)
        )

    def readings(self, source: str) -> tuple[list[Readings], str]:
        kind, _, channel = source.partition(".")
        if kind == "stations":
            return [
                Readings(
                    own.lon,
                    own.lat,
                    own.value,
                    np.full(len(own.lon), flags.READING),
                    own.survey,
                    own.height,
                )
                for own in self._stations(channel)
            ], "mGal"
        if kind == "reduced":
            found = []
            for name, key in self._reduced(kind).items():
                seq, own = track_readings(self.db, key, channel)
                about = self.db.rows(ABOUT, [self.tracks.ids, name.partition(".")[2]])
                found.append(_described(self.db, about[0], seq, own) if len(seq) else own)
            return found, "mGal"
        rows, applied, unit = self._along_tracks(kind, channel)
        with closing(Reader()) as own_reader:
            early = self.reader.started.pop(source, None) if self.reader else None
            batches = early or self._start(own_reader, rows, channel, applied)
            waited = progress((batch.result() for batch in batches), "Reading", len(batches))
            return [own for batch in waited for own in batch], unit

    def _start(
        self, reader: Reader, rows: Sequence[Any], channel: str, applied: int | None
    ) -> list[Future[list[Readings]]]:
        def read(batch: Sequence[Any]) -> list[Readings]:
            with Database(self.db.url) as db:
                return [
                    _described(db, row, *read_track(db, row.id, row.delivery_id, channel, applied))
                    for row in batch
                ]

        size = len(rows) // BATCHES + 1
        return [reader.pool.submit(read, rows[n : n + size]) for n in range(0, len(rows), size)]

    def points(self, source: str) -> Iterator[Points]:
        db, (kind, _, channel) = self.db, source.partition(".")
        if kind in TRACK_SOURCES:
            rows, applied, unit = self._along_tracks(kind, channel)
            for row in rows:
                seq, found = read_track(db, row.id, row.delivery_id, channel, applied)
                yield self._track(row.delivery_id, channel, unit, seq, found.value, found.flags)
            return
        if kind == "stations":
            yield from sorted(self._stations(channel), key=lambda own: own.survey)
            return
        for _, key in sorted(self._reduced(kind).items()):
            delivery, got = reduced_track(db, key, channel)
            if delivery:
                yield self._track(delivery, channel, "mGal", got["seq"], got["value"], got["flags"])

    def _stations(self, channel: str) -> list[Points]:
        checks = self.reductions.get(CHECKS)
        found = {
            name.partition(".")[2]: reduced_stations(self.db, key, channel, checks)
            for name, key in self._reduced("stations").items()
        }
        unstated = {survey: got["unstated"] > 0 for survey, got in found.items()}
        kept = joinable(
            unstated, channel, sets_standard(self.sources, self.reduce, channel), self.asked
        )
        if any((unstated[survey] & rows).any() for survey, rows in kept.items()):
            self.unstated.add(f"stations.{channel}")
        columns = ("lon", "lat", "height", "value", "sigma")
        return [
            Points(survey, "mGal", *(got[column][kept[survey]] for column in columns))
            for survey, got in found.items()
        ]

    def _along_tracks(self, kind: str, channel: str) -> tuple[list[Any], int | None, str]:
        """The tracks that have the channel, the adjustment to apply, and the unit."""
        adjustment = self.adjustments.get(channel)
        unit = self.db.value(UNIT, [adjustment]) or UNITS.get(channel, "")
        rows = self.db.rows(TRACKS, [self.tracks.ids, channel])
        return rows, adjustment if kind == "levelled" else None, unit

    def _reduced(self, kind: str) -> dict[str, int]:
        return {name: key for name, key in self.reductions.items() if name.startswith(f"{kind}.")}

    def _track(
        self, delivery: int, channel: str, unit: str, seq: Ints, value: Floats, marks: Ints
    ) -> Points:
        survey = self.db.value(NAME, [delivery])
        plan = self.tracks.plans[survey]
        [track] = self.db.rows(ABOUT, [self.tracks.ids, survey])
        usual = "unknown" if track.platform == "ship" else "airborne"
        read = self.db, delivery, plan.settings, plan.edits
        samples, sites = read_sites(*read, plan.siting, usual, use_for(channel))
        usable = marks & (flags.EXCLUDED | flags.TURN) == 0
        kept = usable & np.isfinite(value + samples.lon[seq - 1])
        rows, unknown = seq[kept] - 1, np.full(len(samples.lon), np.nan)
        return Points(
            survey,
            unit,
            samples.lon[rows],
            samples.lat[rows],
            sites.meter[rows],
            value[kept].astype(float),
            unknown[rows],
            samples.line[rows],
            sites.at(rows).why_unplaced(),
        )


def _described(db: Database, track: Any, seq: Ints, readings: Readings) -> Readings:
    """With its name, its line spacing, and the height of the nearest bin along its track."""
    if not len(seq):
        return readings
    bins, height = read_bins(db, track.id), np.full(len(seq), np.nan, np.float32)
    if len(known := np.flatnonzero(~np.isnan(bins.height))):
        known = known[np.argsort(bins.seq[known])]
        halfway = (bins.seq[known[1:]] + bins.seq[known[:-1]]) / 2
        height[:] = bins.height[known[np.searchsorted(halfway, seq)]]
    if track.platform == "ship":
        # Any lower height is likely to be that of its antenna.
        height[~(np.abs(height) > ALOFT_M)] = 0
    spacing = track.line_spacing_km
    return replace(readings, survey=track.name, height=height, line_spacing_km=spacing)
