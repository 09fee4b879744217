"""One night's work: load what is new, run, write the report, and sum up."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psycopg

from ... import sql
from ...core.errors import MistieError
from ...core.series.ranges import alike
from ...db.connection import Database
from ...db.locks import alone
from .roster.db_roster import LeftOut
from .stage import RunSummary

NIGHT_LOCK = 0x6D69_7374_0010

UNTOLD = "select id, path as file, line, cause from mistie_store.refusal where not told order by id"
TELL = "update mistie_store.refusal set told = true where id = any(%s)"
STANDING = "select count(*) from mistie.refusal where standing and id <> all(%s)"
FINDINGS = """
select id, survey, channel, kind, detail, first_seq, last_seq, spoiled, effect
from mistie.finding order by rank
"""
REPORTED_STATE = "select state from mistie_store.report where path = %s"
RECORD_REPORT = """
insert into mistie_store.report (path, state) values (%s, %s)
on conflict (path) do update set state = excluded.state
"""

Rows = list[dict[str, Any]]
# A run that puts the surveys that fail in its argument, and goes on without them.
RunTheRest = Callable[[dict[str, LeftOut]], RunSummary]


@dataclass
class Night:
    """What `--json` prints. docs/running/operations.md describes each key."""

    arrived: Rows = field(default_factory=list)
    refused: Rows = field(default_factory=list)
    waiting: Rows = field(default_factory=list)
    known: int = 0
    skipped: int = 0
    refused_earlier: int = 0
    run: int | None = None
    findings: Rows = field(default_factory=list)
    moved: Rows = field(default_factory=list)
    report: str | None = None
    error: str | None = None
    notes: list[str] = field(default_factory=list)
    failed: Rows = field(default_factory=list)
    redone: dict[str, list[str]] = field(default_factory=dict)
    reused: dict[str, list[str]] = field(default_factory=dict)
    dropped: dict[str, list[str]] = field(default_factory=dict)
    remembered: bool = False
    kept_as: str | None = None


@dataclass(frozen=True)
class Report:
    """`name` is the path as it is shown, and `key` the whole path as it is stored."""

    path: Path
    name: str
    key: str
    write: Callable[[], object]


def run_night(
    db: Database,
    load: Callable[[], Night],
    run: RunTheRest,
    moved: Callable[[Database, Database], Rows],
    report: Report | None,
) -> Night:
    """Each step asks the database what is left to do, so it also finishes a night that died.

    `load` says what arrived, and `moved` compares the corrections before and after the run.
    """
    with alone(db.connection, NIGHT_LOCK, "nightly job"):
        night = load()
        try:
            _run(db, night, run, moved)
            if report and _refresh(db, report):
                night.report = report.name
        except (MistieError, psycopg.Error) as error:
            if db.connection.closed:
                raise
            night.error = str(error)
        night.refused = [row._asdict() for row in db.rows(UNTOLD)]
        told = [refusal["id"] for refusal in night.refused]
        night.refused_earlier = db.value(STANDING, [told])
        db.execute(TELL, [told])
        return night


def _run(
    db: Database,
    night: Night,
    run: RunTheRest,
    moved: Callable[[Database, Database], Rows],
) -> None:
    # A snapshot keeps the old results in sight, and locks nothing until it is read.
    with Database(db.url) as before:
        before.execute(
            "set idle_in_transaction_session_timeout = 0;"
            "begin isolation level repeatable read, read only; select 1"
        )
        failed: dict[str, LeftOut] = {}
        try:
            summary = run(failed)
        finally:
            night.failed = [
                {"survey": name, "cause": own.cause, "kept": bool(own.kept)}
                for name, own in sorted(failed.items())
            ]
        night.run, night.notes = summary.run, summary.notes
        night.redone, night.reused, night.dropped = summary.redone, summary.reused, summary.dropped
        night.remembered, night.kept_as = summary.remembered, summary.kept_as
        if night.run is None:
            return
        night.moved = moved(before, db)
        night.findings = _new(before.rows(FINDINGS), db.rows(FINDINGS))


def _new(earlier: list[Any], findings: list[Any]) -> Rows:
    """Each levelling numbers and words its findings afresh, and may move their ends a little."""
    known = defaultdict(list)
    for old in earlier:
        known[old.survey, old.channel, old.kind].append(old)
    return [
        row._asdict()
        for row in findings
        if not any(alike(row, old) for old in known[row.survey, row.channel, row.kind])
    ]


def _refresh(db: Database, report: Report) -> bool:
    state = db.value(sql.query("engine/reportable_state"))
    if state is None or (report.path.exists() and db.value(REPORTED_STATE, [report.key]) == state):
        return False
    report.write()
    db.execute(RECORD_REPORT, [report.key, state])
    return True
