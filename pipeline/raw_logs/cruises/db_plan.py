"""Which surveys the recipe takes through steps, and from which deliveries."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

from ....core.errors import suggestion
from ....core.settings.recipe import Recipe
from ....db.connection import Database
from ...engine.fingerprint import digest, revision
from ...engine.roster.db_roster import Roster
from ...records.siting import Siting
from ..cleaning.settings import ClockRange
from .settings import Steps

DELIVERIES = """
select id, name, stream, kind, readings, header from mistie_store.delivery
where current and kind <> 'grid' order by start_time, name collate "C"
"""
GRIDS = "select name, fingerprint from mistie_store.shown_grid where file_id is not null"
STORED = "select fingerprint, delivery_id from mistie_store.cruise"
# The keys of `Steps` that name streams.
USES = ("streams", "fixes", "observatories")


@dataclass(frozen=True)
class CruisePlan:
    name: str
    fingerprint: str
    steps: Steps
    # The loaded survey of this name, if there is one.
    loaded: int | None
    # By use, and then for each name or glob: the ids of its streams by name, earliest first.
    streams: dict[str, list[dict[str, int]]]
    inputs: list[int]
    # The channels that it should have. The counts are not yet known.
    readings: dict[str, int]
    # Of the processed delivery, or 0 until that is stored.
    id: int
    # That of the loaded survey.
    header: dict[str, Any]
    siting: Siting
    # By a log file's name: the stream that it makes with the other files of its instrument.
    stream_of: dict[str, str]

    def clock_shift(self, log: str) -> float:
        shifts, stream = self.steps.clock_shift_s.items(), self.stream_of.get(log)
        return sum(seconds for pattern, seconds in shifts if _matches(pattern, log, stream))

    def clock_ranges(self, log: str) -> list[ClockRange]:
        return [
            each
            for each in self.steps.clock_ranges
            if any(_matches(name, log, self.stream_of.get(log)) for name in each.streams or ["*"])
        ]


def plan_cruises(
    db: Database,
    recipe: Recipe,
    roster: Roster,
    surveys: dict[str, Steps],
    siting_of: Callable[[str, Collection[str], Mapping[str, Any]], Siting],
) -> dict[str, CruisePlan]:
    """A cruise of which nothing has arrived is passed over, but one that lacks a part is not.

    The roster is called here, since the logs of a cruise give its year and place.
    """
    deliveries, done, plans = db.rows(DELIVERIES), dict(db.rows(STORED)), {}
    streams = {row.name: row for row in deliveries if row.kind == "stream"}
    stream_of = {name: row.stream or name for name, row in streams.items()}
    known = {*streams, *stream_of.values()}
    matched = {name: _matched(steps, streams) for name, steps in surveys.items()}
    roster.call(db, {name: _logs(found) for name, found in matched.items()})

    def plan(name: str, steps: Steps) -> None:
        keys = ("tracks", "surveys", name)
        loaded = next((row for row in deliveries if (row.name, row.kind) == (name, "tracks")), None)
        found = matched[name]
        logs = [streams[log] for group in found["streams"] for log in group]
        if loaded is None and not logs:
            if steps.streams:
                cause = f"no stream matches. {suggestion(steps.streams[0], sorted(known))}"
                roster.warn(recipe.error((*keys, "streams"), cause))
            elif name in known:
                cause = f'{name} is a stream. To make a survey of it, add streams = ["{name}"].'
                roster.warn(recipe.error(keys, cause))
            return
        if any(row.name == name and row.kind not in ("tracks", "stream") for row in deliveries):
            raise recipe.error(keys, "the name is taken by loaded data. Choose another.")
        for use in USES:
            for pattern in getattr(steps, use):
                if not _matches(pattern, *known):
                    cause = f"no stream matches {pattern!r}. {suggestion(pattern, sorted(known))}"
                    raise recipe.error((*keys, use), cause)
        own = [log for use in ("streams", "fixes") for group in found[use] for log in group]
        own += [name] if loaded else []
        ranged = [pattern for each in steps.clock_ranges for pattern in each.streams]
        for key, patterns in ("clock_shift_s", steps.clock_shift_s), ("clock_ranges", ranged):
            for pattern in patterns:
                if not _matches(pattern, *own, *map(stream_of.get, own)):
                    cause = f"none of its logs matches {pattern!r}. {suggestion(pattern, own)}"
                    raise recipe.error((*keys, key), cause)
        inputs = [loaded.id] if loaded else []
        inputs += [n for use in USES for group in found[use] for n in group.values()]
        readings = _expected(steps, [loaded, *logs] if loaded else logs)
        header = loaded.header if loaded else {}
        siting = siting_of(name, readings, header)
        placed = siting.fingerprint(recipe, dict(db.rows(GRIDS)) if siting.grids() else {})
        fingerprint = digest(revision("cruise"), name, inputs, steps.model_dump(), placed)
        given = loaded.id if loaded else None, found, inputs, readings, done.get(fingerprint, 0)
        plans[name] = CruisePlan(name, fingerprint, steps, *given, header, siting, stream_of)

    for name, steps in surveys.items():
        if name not in roster.unchosen and name not in roster.failed:
            with roster.trying(name):
                plan(name, steps)
    roster.check()
    return plans


def _matches(pattern: str, *names: str | None) -> bool:
    return any(name and (name == pattern or fnmatchcase(name, pattern)) for name in names)


def _matched(steps: Steps, streams: dict[str, Any]) -> dict[str, list[dict[str, int]]]:
    """Each stream is used once, so a wide glob of logs leaves the fixes alone."""
    free, found = dict(streams), dict[str, list[dict[str, int]]]()
    for use in reversed(USES):
        found[use] = [
            {n: free.pop(n).id for n, row in list(free.items()) if _matches(pattern, n, row.stream)}
            for pattern in getattr(steps, use)
        ]
    return found


def _logs(found: dict[str, list[dict[str, int]]]) -> list[int]:
    """A cruise's own. Fixes alone make no cruise."""
    uses = ("streams", "fixes") if any(found["streams"]) else ()
    return [log for use in uses for group in found[use] for log in group.values()]


def _expected(steps: Steps, logs: list[Any]) -> dict[str, int]:
    names = [name for log in logs for name in log.readings]
    names += ["gravity", "free_air"] if steps.gravity else []
    return dict.fromkeys([*names, *(["magnetic"] if steps.magnetics else [])], 0)
