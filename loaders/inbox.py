"""Loads what is new in a folder that keeps its old files.

Unlike `load`, it passes over any content that was ever stored, so a superseded or withdrawn file
never comes back by itself.
"""

import errno
import os
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from psycopg.types.json import Jsonb

from .. import sql
from ..core.errors import FileError, MachineError, MistieError
from ..core.vocabulary.kinds import KINDS
from ..db.connection import Database
from .arriving import CHANGING, Sighting, list_inbox, still_arriving
from .opening.archives import Unpacked, is_archive, unpacked
from .opening.gathering import file_inputs
from .opening.inputs import Input, as_text
from .opening.instructions import Instructions
from .opening.options import chosen_options
from .store.indexes import index_loaded
from .store.loader import Loaded, Loader
from .store.sending import ClusterReader, Send, say_read_here
from .store.stream_files import StreamFile

# These are the machine's faults and not the file's, so it is tried again the next night.
PASSING_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.ESTALE, errno.EMFILE)

STAMPS = "select path, stamp, sha256 from mistie_store.inbox_file where inbox = %s"
FORGET_STAMPS = "delete from mistie_store.inbox_file where path = any(%s)"
RECORD_STAMP = """
insert into mistie_store.inbox_file (path, inbox, stamp, sha256) values (%s, %s, %s, %s)
on conflict (path) do update
set (inbox, stamp, sha256) = (excluded.inbox, excluded.stamp, excluded.sha256)
"""
ARRIVED = """
select sha256, name, options, (sha256, name) in (select sha256, name from mistie_store.refusal)
from mistie_store.arrival
"""
RECORD_ARRIVAL = """
insert into mistie_store.arrival (sha256, name, options) values (%s, %s, %s)
on conflict (sha256, name) do update set options = excluded.options
"""
TOLD = "select line, cause from mistie_store.refusal where sha256 = %s and options = %s and told"
FORGET_REFUSALS = "delete from mistie_store.refusal where sha256 = %s and name = %s"
RECORD_REFUSAL = """
insert into mistie_store.refusal (sha256, name, path, line, cause, options, told)
values (%s, %s, %s, %s, %s, %s, %s)
"""
# The file that this very transaction is storing does not count.
EVER_LOADED = """
select name, kind from mistie_store.delivery join mistie_store.file on file.id = delivery.file_id
where sha256 = %s and loaded_at <> transaction_timestamp() and kind <> 'processed'
"""


@dataclass
class Intake:
    """Refusals are not here but in the database, where they outlast a night that dies."""

    loaded: list[Loaded] = field(default_factory=list)
    # Each with the reason.
    waiting: dict[Path, str] = field(default_factory=dict)
    # How many files had been loaded or refused before.
    known: int = 0
    # How many the recipe says to skip.
    skipped: int = 0


def take_in(
    db: Database, inbox: Path, said: Instructions, settle_seconds: float, send: Send | None = None
) -> Intake:
    inbox = inbox.resolve()
    listed, waiting = list_inbox(inbox)
    files = [file for file in listed if not said.of(file.path).skip]
    arrived = {(digest, name): rest for digest, name, *rest in db.rows(ARRIVED)}
    digests = _cached_digests(db, inbox, files)

    def is_new(file: Sighting) -> bool:
        if (key := (digests.get(file.path), as_text(file.path.name))) not in arrived:
            return True
        options, refused = arrived[key]
        return bool(refused and options != _as_recorded(file.path, said))

    waiting |= still_arriving(list(filter(is_new, files)), settle_seconds)
    for file in files:
        if file.path not in digests and file.path not in waiting:
            digest = file.digest()
            if file.has_changed():
                waiting[file.path] = CHANGING
                continue
            digests[file.path] = digest
            db.execute(RECORD_STAMP, [as_text(file.path), as_text(inbox), file.stamp, digest])

    new = [file for file in files if file.path not in waiting and is_new(file)]
    intake = Intake(waiting=waiting, known=sum(file.path not in waiting for file in files))
    intake.skipped = len(listed) - len(files)
    if not new:
        return intake
    with unpacked([file.path for file in new if file.regular or file.folder], said) as found:
        loader = _InboxLoader(db.url, found, said, files, digests, _cluster(send))
        report = loader.load_all()
    # Files that are new here yet stored already may be those of a night that died at this point.
    index_loaded(db, set(KINDS) if report.unchanged else {one.kind for one in report.loaded})
    intake.loaded = report.loaded
    intake.skipped += len(report.skipped)
    givers = {loader.holder(one.path) for one in report.loaded}
    faults = defaultdict(list)
    for error in report.refused:
        faults[loader.holder(Path(error.path))].append(error)
    for file in new:
        errors = faults[file]
        if not (file.regular or file.folder):
            errors = [FileError(file.path, "this is not a regular file that can be read.")]
        if errors and file.has_changed():
            waiting[file.path] = CHANGING
        else:
            _record(db, file, digests[file.path], errors, Jsonb(_as_recorded(file.path, said)))
        if errors or file in givers:
            intake.known -= 1
    return intake


def _cluster(send: Send | None) -> ClusterReader | None:
    """Nobody is watching, so the files load even if the cluster is down."""
    try:
        return ClusterReader(send) if send else None
    except MachineError as error:
        say_read_here(error)
        return None


def _as_recorded(path: Path, said: Instructions) -> dict[str, Any]:
    """A refused file is read again when this changes. Any pattern may match within an archive."""
    own = said.of(path)
    more = {"as": own.kind, "name": own.name, "load": is_archive(path) and said.tables}
    return chosen_options(own.options) | {key: value for key, value in more.items() if value}


def _cached_digests(db: Database, inbox: Path, files: list[Sighting]) -> dict[Path, str]:
    cached = {(row.path, row.stamp): row.sha256 for row in db.rows(STAMPS, [as_text(inbox)])}
    present = {(as_text(file.path), file.stamp): file.path for file in files}
    if gone := [path for path, _ in cached.keys() - present.keys()]:
        db.execute(FORGET_STAMPS, [gone])
    return {path: cached[key] for key, path in present.items() if key in cached}


def _record(
    db: Database, file: Sighting, digest: str, errors: list[FileError], options: Jsonb
) -> None:
    key = [digest, as_text(file.path.name)]
    causes = " ".join(error.cause for error in errors).lower()
    # Nobody can tell what has come into a folder that cannot be listed, so it alarms every night.
    passing = file.folder or any(os.strerror(fault).lower() in causes for fault in PASSING_FAULTS)
    with db.transaction():
        told = [] if passing else db.rows(TOLD, [digest, options])
        db.execute(RECORD_ARRIVAL, [*key, None if passing else options])
        db.execute(FORGET_REFUSALS, key)
        for error in errors:
            fault = error.line, as_text(error.cause).replace("\0", "\ufffd")
            db.execute(RECORD_REFUSAL, [*key, as_text(error.path), *fault, options, fault in told])


class _InboxLoader(Loader):
    """Takes files oldest first, so that of two versions of a survey the later one stands."""

    def __init__(
        self,
        url: str,
        found: Unpacked,
        said: Instructions,
        files: list[Sighting],
        digests: dict[Path, str],
        cluster: ClusterReader | None,
    ) -> None:
        super().__init__(url, found, file_inputs(found, said), said, False, cluster)
        self.sightings, self.digests = {file.path: file for file in files}, digests
        self.stored_now: set[Path] = set()
        self.takes_name = False

    def holder(self, path: Path) -> Sighting | None:
        """The file in the inbox that is `path`, or is the archive around it."""
        shown = self.found.shown(path)
        return next(filter(None, map(self.sightings.get, (shown, *shown.parents))), None)

    def _digest(self, given: Input) -> str:
        return self.digests.get(given.path) or given.digest()

    def _already_loaded(self, db: Database, given: Input, digest: str) -> list[Any]:
        return db.rows(EVER_LOADED, [digest])

    def _load(self, db: Database, number: int) -> list[Loaded]:
        try:
            return super()._load(db, number)
        except FileError:
            raise
        except MistieError as error:  # Nobody is watching, and the other files must still load.
            raise FileError(self.inputs[number].path, str(error)) from error

    def _judged(self, new: Loaded) -> Loaded:
        """Holds back what looks like an accident. A logger may well cut its last line."""
        from .text.endings import CUT_END

        cut = [note for note in new.notes if note.startswith(CUT_END) and new.kind != "stream"]
        old, said = new.replacement, []
        if not cut and not (old and old.doubts):
            self.stored_now.add(new.path)
            return super()._judged(new)
        if old:
            doubts = f"{' and '.join(old.doubts)}. It " * bool(old.doubts)
            said.append(
                f"{new.name!r} {doubts}would replace the delivery from {old.file}: {old.counts}."
            )
            if old.edits:
                said.append(f"Edits that would no longer apply: {old.listed_edits}.")
        said.append("If it is right, take it with `mistie load` and the same options.")
        if old and any("elsewhere" in doubt for doubt in old.doubts):
            said.append("If it is other data, give it a --name.")
        raise FileError(new.path, " ".join(["held back.", *cut, *said]))

    def _came_together(self, name: str, old: StreamFile, new: StreamFile) -> bool:
        """An inbox keeps old versions too, so the paths must tell one from a second instrument."""
        return self.holder(Path(old.path)) is not None and not new.may_be_version_of(old)

    def _make_current(self, db: Database, delivery: int, new: Loaded, kind: str | None) -> Loaded:
        file, grid = self.holder(new.path), new.kind == "grid"
        if file is None or file.has_changed():
            raise FileError(new.path, f"{CHANGING}.")

        def is_no_older(path: Path) -> bool:
            other = self.holder(path)
            return other is not None and other.modified_ns >= file.modified_ns

        named = {"digest": self.digests[file.path], "name": new.name, "grid": grid}
        for row in db.rows(sql.query("loading/predecessors"), named | {"delivery": delivery}):
            if row.later or is_no_older(Path(row.path)):
                raise FileError(
                    new.path,
                    f"{new.name!r} was delivered, restored or removed after this file came. "
                    "If this is the version wanted, load it with `mistie load`.",
                )
        claimant = self.claimed.get((new.name, grid))
        if claimant and not (claimant in self.stored_now and is_no_older(claimant)):
            del self.claimed[new.name, grid]
        return super()._make_current(db, delivery, new, kind)
