"""An edit in words."""

from typing import Any


def described(edit: Any) -> str:
    """From a row of `mistie.edit`."""
    ranged = edit.first_seq or edit.last_seq
    parts = (
        *(edit.action, edit.kind, edit.survey, edit.channel),
        edit.amount and f"by {edit.amount:.10g}{' s' * (edit.action == 'lag')}",
        edit.formula and f"from {edit.formula}",
        edit.line and f"on line {edit.line}",
        edit.station and f"at station {edit.station}",
        ranged and f"in samples {edit.first_seq or 1} to {edit.last_seq or 'the end'}",
        edit.polygon and "within a polygon",
    )
    return " ".join(part for part in parts if part)
