"""Stores and undoes edits, and works out which of them apply to each delivery."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from psycopg import errors
from psycopg.types.json import Jsonb

from ...core.errors import MistieError
from ...core.passwords import redact
from ...core.progress import say
from ...core.vocabulary.names import as_visible
from ...db.connection import Database, opened
from .settings import Edit, Planned

if TYPE_CHECKING:
    import pandas as pd

ADD = """
select mistie.add_edit(
    %(action)s, %(reason)s, %(survey)s, %(channel)s, %(line)s::text, %(first_seq)s::bigint,
    %(last_seq)s::bigint, %(polygon)s, %(amount)s::float8, %(formula)s::text
)
"""
ADD_BY_NAME = """
select mistie.add_station_edit(
    %(action)s, %(reason)s, %(survey)s, %(station)s::text, %(channel)s, %(amount)s::float8
)
"""
LIST = "select * from mistie.edit order by source desc, abs(id)"
STORED = """
select id, stored.edit, stored.reason, status
from mistie_store.shown_edit as stored join mistie.edit as shown using (id)
where not undone order by id
"""
MATCH = """
select edit, mistie_store.edit_deliveries(edit) as deliveries,
    ST_AsBinary(mistie_store.edit_area(edit ->> 'polygon')) as area
from mistie_store.checked_edit(%s, %s) as edit
"""
RECORD = "update mistie_store.run set edits = %(edits)s where id = %(run)s and edits <> %(edits)s"
LAST_RUN = """
select edits from mistie_store.shown_run order by id desc limit 1
"""


def add_edit(
    action: str,
    *,
    reason: str,
    survey: str | None = None,
    channel: str | None = None,
    line: str | int | None = None,
    first_seq: int | None = None,
    last_seq: int | None = None,
    polygon: str | None = None,
    amount: float | None = None,
    formula: str | None = None,
    station: str | int | None = None,
    db: Database | str | None = None,
) -> int:
    """Store an edit for the next run, and return its id. The keys are those of `[[edits]]`."""
    where = {"line": line, "first_seq": first_seq, "last_seq": last_seq, "polygon": polygon}
    what = {"action": action, "amount": amount, "formula": formula, "reason": reason}
    keys = {"survey": survey, "channel": channel, "station": station, **where, **what}
    keys |= {key: as_visible(keys[key]) for key in ("survey", "channel", "line", "station")}
    if station is not None and any(given is not None for given in (*where.values(), formula)):
        raise MistieError("No edit was made: a station takes no line, range, polygon or formula.")
    with opened(db) as database, refusals("No edit was made"):
        return int(database.value(ADD if station is None else ADD_BY_NAME, keys))


def undo_edit(edit_id: int, db: Database | str | None = None) -> None:
    """Leave a stored edit out of the next run. It stays listed."""
    with opened(db) as database, refusals("Nothing was undone"):
        database.execute("select mistie.undo_edit(%s::integer)", [edit_id])


def list_edits(db: Database | str | None = None) -> "pd.DataFrame":
    """The view `mistie.edit`: the last run's recipe edits, then the stored ones."""
    with opened(db) as database:
        return database.query(LIST)


def plan_edits(
    db: Database,
    edits: Mapping[str, Edit],
    left_out: Callable[[str | None], bool] = lambda _: False,
) -> list[Planned]:
    """The recipe's `edits`, by label, then the stored ones.

    Warns of any that cannot apply, unless its survey is `left_out` of the run.
    """
    written, stored = [], []
    earlier = db.value(LAST_RUN) or []
    for label, edit in edits.items():
        written.append(planned := _match(db, edit, label, left_out(edit.survey)))
        before = [item["deliveries"] for item in earlier if item["edit"] == planned.edit.effect]
        if (
            edit.survey
            and planned.deliveries
            and before
            and before[0] not in ([], planned.deliveries)
        ):
            say(
                f"Warning: {label}: {edit.survey} has been replaced, and this edit applies to the "
                "new delivery too. Remove it if that one is already corrected."
            )
    for row in db.rows(STORED):
        edit = Edit.model_validate(row.edit | {"reason": row.reason})
        if left_out(edit.survey):
            continue
        if row.status == "active":
            stored.append(_match(db, edit, f"edit {row.id}"))
        else:
            say(
                f"Warning: edit {row.id} ({edit.action}) is set aside: it was made for an earlier "
                f"delivery of {edit.survey}. Make it again if it is still needed, and clear this "
                f"warning with `mistie edit undo {row.id}`."
            )
    _refuse_repeats([*written, *stored])
    return [*written, *stored]


def edits_of(edits: Sequence[Planned], delivery: int, channels: Sequence[str]) -> list[Planned]:
    """Those that change one survey's readings."""
    own = (e for e in edits if delivery in e.deliveries and e.edit.action != "dismiss")
    return [e for e in own if e.edit.channel in (None, *channels)]


def dismissals_of(edits: Sequence[Planned], delivery: int) -> list[Edit]:
    return [e.edit for e in edits if delivery in e.deliveries and e.edit.action == "dismiss"]


def record_edits(db: Database, run: int, edits: Sequence[Planned]) -> None:
    """Keeps the recipe's edits with a run. A new reason changes no result, but should be shown."""
    listed = [
        {"edit": e.edit.effect, "reason": redact(e.edit.reason), "deliveries": e.deliveries}
        for e in edits
    ]
    db.execute(RECORD, {"run": run, "edits": Jsonb(listed)})


def _match(db: Database, edit: Edit, label: str, quietly: bool = False) -> Planned:
    with refusals(label):
        [row] = db.rows(MATCH, [Jsonb(edit.effect), edit.reason])
    if not (row.deliveries or quietly):
        cause = db.value("select mistie_store.edit_miss(%s)", [Jsonb(row.edit)])
        say(f"Warning: {label} is not used: {cause}")
    checked = Edit.model_validate(row.edit | {"reason": edit.reason})
    return Planned(checked, label, row.deliveries, row.area)


def _refuse_repeats(edits: Sequence[Planned]) -> None:
    """A correction that is copied into the recipe, and not undone, would be made twice."""
    seen: dict[Any, str] = {}
    for planned in (e for e in edits if e.edit.action not in ("exclude", "dismiss")):
        key = tuple(planned.edit.effect.items())
        if key in seen:
            raise MistieError(f"{seen[key]} and {planned.label} are the same. Keep only one.")
        seen[key] = planned.label


@contextmanager
def refusals(prefix: str) -> Iterator[None]:
    try:
        yield
    except (errors.RaiseException, errors.DataError) as error:
        raise MistieError(f"{prefix}: {error.diag.message_primary or error}") from None
