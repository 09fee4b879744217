"""Loads many files at once. Each is stored whole or not at all, whatever happens to the others."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from hashlib import file_digest, sha256
from os import PathLike
from pathlib import Path
from threading import Event
from typing import Any

import psycopg
from psycopg.types.json import Jsonb

from ..core.errors import FileError, MistieError, UsageError
from ..core.workers import each
from ..db.connection import Database, opened
from .formats import companions, find_files, open_source
from .source import ReadOptions

PathArgument = str | PathLike[str]
NAMING_LOCK = 0x6D69_7374_0002

INSERT_FILE = """
insert into mistie_store.file (path, sha256, bytes, format, options)
values (%s, %s, %s, %s, %s) returning id
"""
ALREADY_LOADED = """
select name from mistie_store.delivery join mistie_store.file on file.id = delivery.file_id
where sha256 = %s and options = %s and current order by delivery.id
"""
RIVAL = """
select old.id, old.file_id, file.path,
    old.end_time < new.start_time or new.end_time < old.start_time as disjoint
from mistie_store.delivery as new
join mistie_store.delivery as old on old.name = new.name and old.current
join mistie_store.file on file.id = old.file_id
where new.id = %s
"""


@dataclass(frozen=True)
class Loaded:
    """One survey from one file."""

    path: Path
    name: str
    records: int
    readings: dict[str, int]
    flagged: dict[str, int]
    replaced: bool = False
    notes: Sequence[str] = ()


@dataclass
class LoadReport:
    loaded: list[Loaded] = field(default_factory=list)
    # Files whose content was in the database already.
    unchanged: list[Path] = field(default_factory=list)
    refused: list[FileError] = field(default_factory=list)


class LoadError(MistieError):
    """Some files were refused. The others were loaded, and `report` lists both."""

    def __init__(self, report: LoadReport) -> None:
        super().__init__(
            "\n".join(f"{error} Nothing was loaded from it." for error in report.refused)
        )
        self.report = report


def load(
    paths: PathArgument | Iterable[PathArgument],
    db: Database | str | None = None,
    *,
    name: str | None = None,
    replace: bool = False,
    **options: Any,
) -> LoadReport:
    """Load files, and the files in folders. `options` are those of `mistie load`.

    If any file is refused, the rest are still loaded, and then `LoadError` is raised.
    """
    files = find_files(map(Path, [paths] if isinstance(paths, str | PathLike) else paths))
    if not files:
        raise MistieError("There are no data files there.")
    if name is not None and (len(files) > 1 or not name.strip()):
        raise UsageError("--name takes a name for one file.")
    with opened(db) as database:
        report = _Loader(database.url, files, name, replace, ReadOptions(**options)).load_all()
        if report.loaded:
            database.execute("select mistie_store.index_samples()")
    if report.refused:
        raise LoadError(report)
    return report


class _Loader:
    """Files are read side by side but commit in order, so the result never depends on timing."""

    def __init__(
        self, url: str, files: list[Path], name: str | None, replace: bool, options: ReadOptions
    ) -> None:
        self.url, self.files, self.name, self.replace = url, files, name, replace
        self.options = options
        self.finished = [Event() for _ in files]
        self.claimed: dict[str, Path] = {}
        defaults = asdict(ReadOptions())
        chosen = {key: value for key, value in asdict(options).items() if value != defaults[key]}
        # The same bytes read another way, or under another name, are another delivery.
        self.reading = {key: value for key, value in chosen.items() if not key.startswith("max_")}
        self.reading |= {"name": name} if name else {}

    def load_all(self) -> LoadReport:
        report = LoadReport()
        outcomes = each(self._attempt, range(len(self.files)), "Loading")
        for path, outcome in zip(self.files, outcomes, strict=True):
            if isinstance(outcome, FileError):
                report.refused.append(outcome)
            elif outcome:
                report.loaded += outcome
            else:
                report.unchanged.append(path)
        return report

    def _attempt(self, number: int) -> list[Loaded] | FileError:
        path = self.files[number]
        try:
            with Database(self.url) as db:
                return self._load(db, number)
        except FileError as error:
            return error
        except OSError as error:
            return FileError(path, f"{error.strerror or error}.")
        except (psycopg.DataError, psycopg.errors.ProgramLimitExceeded) as error:
            return FileError(path, f"the database cannot hold it: {error}.")
        finally:
            self._wait_for_turn(number)
            self.finished[number].set()

    def _wait_for_turn(self, number: int) -> None:
        if number:
            self.finished[number - 1].wait()

    def _load(self, db: Database, number: int) -> list[Loaded]:
        path = self.files[number]
        digest = _digest([path, *companions(path)])
        known = [digest, Jsonb(self.reading)]
        if db.rows(ALREADY_LOADED, known):
            # Ask again in turn: an earlier file may have replaced this one meanwhile.
            self._wait_for_turn(number)
            if names := [row.name for row in db.rows(ALREADY_LOADED, known)]:
                self.claimed |= dict.fromkeys(names, path)
                return []

        from .store import store_tracks

        source, loaded = open_source(path, self.options), []
        described = [_text(path.absolute()), digest, path.stat().st_size, source.format, known[1]]
        with db.transaction():
            file_id = db.value(INSERT_FILE, described)
            stem = _text(path.name).lstrip(".").split(".")[0]
            deliveries = store_tracks(db, path, file_id, source, self.name, stem)
            self._wait_for_turn(number)
            db.execute("select pg_advisory_xact_lock(%s)", [NAMING_LOCK])
            if db.rows(ALREADY_LOADED, known):
                raise psycopg.Rollback
            for new in deliveries:
                replaced = self._make_current(db, path, new.id, new.name)
                counts = dict(new.readings), dict(+new.flagged)
                loaded.append(Loaded(path, new.name, new.samples, *counts, replaced, source.notes))
        self.claimed |= {survey.name: path for survey in loaded}
        return loaded

    def _make_current(self, db: Database, path: Path, delivery: int, name: str) -> bool:
        """Returns whether an earlier delivery gave way."""
        if name in self.claimed:
            raise FileError(
                path,
                f"survey {name!r} is also in {self.claimed[name]}. To keep both, load this file "
                "alone with --name.",
            )
        rivals = db.rows(RIVAL, [delivery])
        for rival in rivals:
            if rival.disjoint and not self.replace:
                raise FileError(
                    path,
                    f"survey {name!r} is already loaded from {rival.path}, and the two share no "
                    "time. If this is another leg, give it a --name; if a correction, --replace.",
                )
            db.execute("update mistie_store.delivery set current = false where id = %s", [rival.id])
        db.execute("update mistie_store.delivery set current = true where id = %s", [delivery])
        return bool(rivals)


def _digest(paths: list[Path]) -> str:
    """A file's SHA-256, or with companions, the SHA-256 of all of theirs."""
    digests = []
    for path in paths:
        with path.open("rb") as file:
            digests.append(file_digest(file, "sha256").hexdigest())
    return digests[0] if len(digests) == 1 else sha256("".join(digests).encode()).hexdigest()


def _text(path: Path | str) -> str:
    """A file name need not be valid Unicode, but the database's text must be."""
    return str(path).encode(errors="surrogateescape").decode(errors="backslashreplace")
