"""Loads many files at once. Each is stored whole or not at all, whatever happens to the others."""

import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from dataclasses import replace as changed
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any

import psycopg
from psycopg.types.json import Jsonb

from ... import sql
from ...core.errors import FileError
from ...core.workers import MOST_WORKERS, cores, each
from ...db.connection import Database
from ...db.locks import NAMING_LOCK
from ..opening.archives import Unpacked
from ..opening.failures import blamed_on, with_way_to_name
from ..opening.gathering import instructions_for
from ..opening.inputs import Input
from ..opening.instructions import Instructions
from ..opening.options import chosen_options
from .indexes import build_indexes, put_off_indexing
from .sending import ClusterReader, read_records
from .stream_files import StreamFile
from .streams import Streams

if TYPE_CHECKING:
    from .replacing import Coverage, Replacement

# What the database says of one file's content. Its other errors would stop every file.
UNSTORABLE = (
    psycopg.DataError,
    psycopg.IntegrityError,
    psycopg.errors.InternalError_,
    psycopg.errors.ProgramLimitExceeded,
)

# Files commit in order, so small ones that are done hold their threads while a large one is read.
THREADS_A_CORE = 3

INSERT_FILE = """
insert into mistie_store.file (path, sha256, bytes, format, options)
values (%s, %s, %s, %s, %s) returning id
"""
ALREADY_LOADED = """
select name, kind from mistie_store.delivery join mistie_store.file on file.id = delivery.file_id
where sha256 = %s and options = %s and kind = coalesce(%s, kind) and current order by delivery.id
"""
ACCEPT = """
update mistie_store.delivery set current = true, accepted_at = clock_timestamp() where id = %s
"""


@dataclass(frozen=True)
class Loaded:
    """One survey or grid from one file. A grid's `records` are its cells."""

    path: Path
    name: str
    records: int
    readings: dict[str, int]
    flagged: dict[str, int]
    replaced: bool = False
    notes: Sequence[str] = ()
    kind: str = "tracks"
    # Whether any record has a position.
    positioned: bool = True
    # For a raw log: the stream that it is part of, and how many files that has with this one.
    stream: str | None = None
    stream_files: int = 0
    # If it `replaced` a delivery: the counts before and after, and the edits that no longer apply.
    replacement: "Replacement | None" = None


@dataclass
class LoadReport:
    loaded: list[Loaded] = field(default_factory=list)
    # Files whose content was in the database already.
    unchanged: list[Path] = field(default_factory=list)
    refused: list[FileError] = field(default_factory=list)
    # Files for which the recipe says `skip`.
    skipped: list[Path] = field(default_factory=list)


def _size(given: Input) -> int:
    with suppress(OSError):  # Opening it reports this.
        return given.origin()[1]
    return 0


class Loader:
    """Files are read side by side but commit in order, so the result never depends on timing."""

    def __init__(
        self,
        url: str,
        found: Unpacked,
        inputs: Sequence[Input],
        said: Instructions,
        replace: bool,
        cluster: ClusterReader | None = None,
    ) -> None:
        self.url, self.inputs, self.replace = url, inputs, replace
        self.found, self.cluster = found, cluster
        self.said = {given: instructions_for(given, said) for given in inputs}
        self.finished = [Event() for _ in inputs]
        self.idle: list[Database] = []
        self.streams = Streams()
        # By name, and whether it is a grid's: a grid may share its name with a survey.
        self.claimed: dict[tuple[str, bool], Path] = {}
        # By the delivery of a grid: what its raster held before it was written, and holds now.
        self.rewritten: dict[int, tuple[Coverage, Coverage]] = {}
        self.takes_name = len(inputs) == 1

    def load_all(self) -> LoadReport:
        report = LoadReport(refused=list(self.found.refused), skipped=self.found.skipped)
        threads = MOST_WORKERS if self.cluster else THREADS_A_CORE * cores()
        try:
            with self._connection() as db:
                put_off_indexing(db, sum(map(_size, self.inputs)))
            outcomes = list(each(self._attempt, range(len(self.inputs)), "Loading", threads))
            with self._connection() as db:
                build_indexes(db)
        finally:
            for db in self.idle:
                db.close()
        for given, outcome in zip(self.inputs, outcomes, strict=True):
            path = given.path
            if isinstance(outcome, FileError):
                error = given.located(outcome)
                report.refused.append(error if self.takes_name else with_way_to_name(error, given))
            elif outcome:
                for one in outcome:
                    notes = [*self.said[given].notes, *map(self.found.reworded, one.notes)]
                    report.loaded.append(changed(one, path=self.found.shown(path), notes=notes))
            else:
                report.unchanged.append(self.found.shown(path))
        return report

    def _attempt(self, number: int) -> list[Loaded] | FileError:
        path = self.inputs[number].path
        try:
            with blamed_on(path, psycopg.Error), self._connection() as db:
                return self._load(db, number)
        except FileError as error:
            return error
        except UNSTORABLE as error:
            return FileError(path, f"the database cannot hold it: {error}.")
        finally:
            self._wait_for_turn(number)
            self.finished[number].set()

    @contextmanager
    def _connection(self) -> Iterator[Database]:
        """A new one costs as much as a small file, so it is used again unless anything failed."""
        try:
            db = self.idle.pop()
        except IndexError:
            db = Database(self.url)
        try:
            yield db
        except BaseException:
            db.close()
            raise
        self.idle.append(db)

    def _wait_for_turn(self, number: int) -> None:
        if number:
            self.finished[number - 1].wait()

    def _load(self, db: Database, number: int) -> list[Loaded]:
        given = self.inputs[number]
        digest = self._digest(given)
        if self._already_loaded(db, given, digest):
            # Ask again in turn: an earlier file may have replaced this one meanwhile.
            self._wait_for_turn(number)
            if rows := self._already_loaded(db, given, digest):
                self.claimed |= {(row.name, row.kind == "grid"): given.path for row in rows}
                return []

        kind = self.said[given].kind
        store = self._store_grid if given.holds_grid(kind) else self._store_records
        loaded: list[Loaded] = []
        with db.transaction():
            for delivery, new in store(db, number, digest).items():
                if new.kind == "stream":
                    new = self._joined(db, delivery, new, given)
                loaded.append(self._judged(self._make_current(db, delivery, new, kind)))
        self.claimed |= {(new.name, new.kind == "grid"): given.path for new in loaded}
        return loaded

    def _judged(self, new: Loaded) -> Loaded:
        """Someone asked for this very file, so whatever looks like an accident is only told."""
        from ..text.endings import CUT_END

        notes = [f"Warning: {note}" if note.startswith(CUT_END) else note for note in new.notes]
        if old := new.replacement:
            notes.append(f"{new.name!r} replaces the delivery from {old.file}: {old.counts}.")
            if old.doubts:
                undo = f"`mistie restore {shlex.quote(new.name)}` brings that back"
                undo = "load that file again" if new.kind == "grid" else undo
                notes.append(
                    f"Warning: {new.name!r} {' and '.join(old.doubts)}, compared with the delivery "
                    f"that it replaces. If this is a mistake, {undo}."
                )
            if old.edits:
                notes.append(f"Warning: edits that no longer apply: {old.listed_edits}.")
        return changed(new, notes=notes)

    def _joined(self, db: Database, delivery: int, new: Loaded, given: Input) -> Loaded:
        if given.name:
            placed = self.streams.alone(db, delivery)
        else:
            placed = self.streams.join(db, delivery, self._came_together, self.replace)
        new = changed(new, name=placed.name, notes=[*new.notes, *placed.notes])
        return changed(new, stream=placed.stream, stream_files=placed.files)

    def _came_together(self, name: str, old: StreamFile, new: StreamFile) -> bool:
        """Whether the file that holds `name` stands beside the new one, and not before it."""
        return (name, False) in self.claimed

    def _store_records(self, db: Database, number: int, digest: str) -> dict[int, Loaded]:
        from .records import store_records

        given = self.inputs[number]
        said = self.said[given]
        read = self.cluster.read_records if self.cluster else read_records
        path, (contents, kind) = given.path, read(given, said.options, said.kind)
        file_id = self._record_file(db, given, digest, contents.format)
        deliveries = store_records(
            db, path, file_id, contents, kind, given.name, given.default_name
        )
        self._take_turn(db, number, digest)
        stored = {}
        for new in deliveries:
            name, records = new.counts.name, new.counts.records
            counted = dict(new.counts.readings), dict(new.counts.flagged)
            one = Loaded(path, name, records, *counted, notes=contents.notes, kind=kind)
            stored[new.id] = changed(one, positioned=new.counts.positioned)
        return stored

    def _store_grid(self, db: Database, number: int, digest: str) -> dict[int, Loaded]:
        from ..store import replacing
        from .grids import store_grid

        given = self.inputs[number]
        path, name = given.path, given.name or given.default_name
        # A grid is held whole, so only one is read at a time.
        self._wait_for_turn(number)
        file = given.grid(self.said[given].options)
        self._take_turn(db, number, digest)
        file_id = self._record_file(db, given, digest, file.format)
        before = replacing.of_loaded_grid(db, name)
        delivery = store_grid(db, path, file_id, file.grid, name, digest, self._reading(given))
        if before:
            self.rewritten[delivery] = before, replacing.of_grid(file.grid)
        cells = file.grid.values.size
        return {delivery: Loaded(path, name, cells, {}, {}, notes=file.notes, kind="grid")}

    def _digest(self, given: Input) -> str:
        return given.digest()

    def _reading(self, given: Input) -> dict[str, Any]:
        """The same bytes read another way, or under another name, are another delivery."""
        chosen = chosen_options(self.said[given].options)
        chosen |= {"name": given.name} if given.name else {}
        return {key: value for key, value in chosen.items() if not key.startswith("max_")}

    def _already_loaded(self, db: Database, given: Input, digest: str) -> list[Any]:
        return db.rows(ALREADY_LOADED, [digest, Jsonb(self._reading(given)), self.said[given].kind])

    def _record_file(self, db: Database, given: Input, digest: str, file_format: str) -> int:
        origin, size = given.origin()
        options = Jsonb(self._reading(given))
        return int(db.value(INSERT_FILE, [origin, digest, size, file_format, options]))

    def _take_turn(self, db: Database, number: int, digest: str) -> None:
        """Wait for the right to name things, and give up if the content has arrived meanwhile."""
        self._wait_for_turn(number)
        db.execute("select pg_advisory_xact_lock(%s)", [NAMING_LOCK])
        if self._already_loaded(db, self.inputs[number], digest):
            raise psycopg.Rollback

    def _make_current(self, db: Database, delivery: int, new: Loaded, kind: str | None) -> Loaded:
        """Adds what it replaced, if anything. `kind` is the user's word, if they gave one."""
        what = f"{'grid' if new.kind == 'grid' else 'survey'} {new.name!r}"
        if other := self.claimed.get((new.name, new.kind == "grid")):
            raise FileError(new.path, f"{what} is also in {other}. To keep both, give it a --name.")
        if rivals := db.rows(sql.query("loading/rivals"), {"delivery": delivery}):
            [rival] = rivals
            meant = self.replace or rival.same_content or (rival.same_path and kind)
            if rival.kind != new.kind and not meant:
                raise FileError(
                    new.path,
                    f"{what} is already loaded as {rival.kind} from {rival.path}, and this would "
                    f"be {new.kind}. Give it a --name, or use --as {rival.kind} or --replace.",
                )
            if rival.disjoint and not self.replace:
                raise FileError(
                    new.path,
                    f"{what} is already loaded from {rival.path}, and the two share no "
                    "time. If this is another leg, give it a --name; if a correction, --replace.",
                )
            return changed(new, replaced=True, replacement=self._replace(db, rival, delivery))
        db.execute(ACCEPT, [delivery])
        return new

    def _replace(self, db: Database, rival: Any, delivery: int) -> "Replacement | None":
        from .replacing import compare, edits_in_force, of_records

        edits = [] if rival.kind == "grid" else edits_in_force(db, rival.id)
        db.execute("update mistie_store.delivery set current = false where id = %s", [rival.id])
        db.execute(ACCEPT, [delivery])
        if rival.kind == "grid":
            both = self.rewritten.pop(delivery, None)
            return compare(rival.path, *both, []) if both else None
        kept = edits_in_force(db, rival.id) if edits else []
        lost = [edit for edit in edits if edit not in kept]
        return compare(rival.path, of_records(db, rival.id), of_records(db, delivery), lost)
