"""Why two results may differ: their recipes and their edits."""

import json
import tomllib
from collections import Counter
from collections.abc import Iterator
from typing import Any

from ... import sql
from ...db.connection import Database

Difference = tuple[str, str | None, str | None]
MOST_POLYGON_CHARACTERS = 60


def recipe_changes(a: str, b: str) -> list[Difference]:
    """Each key and its value in the two texts, or None where it is not given. Edits are apart."""
    try:
        documents = [tomllib.loads(text) for text in (a, b)]
    except tomllib.TOMLDecodeError:
        # Masking a password can take a closing quote with it.
        return [] if a == b else [("the whole text", a, b)]
    old, new = (
        dict(_keys("", {key: value for key, value in document.items() if key != "edits"}))
        for document in documents
    )
    return [
        (key, _written(old.get(key)), _written(new.get(key)))
        for key in sorted(old | new)
        if old.get(key) != new.get(key)
        and not any(other.startswith(f"{key}.") for other in old | new)
    ]


def _keys(prefix: str, table: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Dotted keys. An empty table is a value, since [level.depth] alone asks for something."""
    for name, value in table.items():
        plain = name.replace("_", "").replace("-", "").isalnum()
        key = f"{prefix}{name if plain else _written(name)}"
        if value and isinstance(value, list) and all(isinstance(item, dict) for item in value):
            value = {str(number): item for number, item in enumerate(value, 1)}
        if value and isinstance(value, dict):
            yield from _keys(f"{key}.", value)
        else:
            yield key, value


def _written(value: Any) -> str | None:
    return None if value is None else json.dumps(value, ensure_ascii=False, default=str)


def edit_changes(a: Database, b: Database) -> list[tuple[str, str | None, str | None, str]]:
    """Each edit whose state differs, its two states and its reason.

    Edits are matched by what they do, so one that moved from a recipe to the database is the same.
    """
    old, new = _edits(a), _edits(b)
    changes = []
    for key, edit in (old | new).items():
        states = [side[key].state if key in side else None for side in (old, new)]
        if states[0] != states[1]:
            changes.append((_described(edit), states[0], states[1], edit.reason))
    return changes


def _edits(db: Database) -> dict[tuple[Any, int], Any]:
    seen, edits = Counter[Any](), {}
    # Of two alike, the one in force is matched first.
    for edit in sorted(db.rows(sql.query("comparison/edits")), key=lambda e: e.state != "in force"):
        seen[what := edit._replace(reason=None, state=None)] += 1
        edits[what, seen[what]] = edit
    return edits


def _described(edit: Any) -> str:
    parts = [edit.action, edit.survey, edit.channel, edit.formula, edit.kind]
    if edit.amount is not None:
        parts.append(f"by {edit.amount:.10g}")
    parts += [f"{key} {value}" for key in ("line", "station") if (value := getattr(edit, key))]
    if edit.first_seq or edit.last_seq:
        parts.append(f"samples {edit.first_seq or 1}-{edit.last_seq or 'end'}")
    if polygon := edit.polygon:
        cut = "..." * (len(polygon) > MOST_POLYGON_CHARACTERS)
        parts.append(f"in {polygon[:MOST_POLYGON_CHARACTERS]}{cut}")
    return " ".join(filter(None, parts))
