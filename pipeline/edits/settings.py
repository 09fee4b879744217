"""The keys of an edit. The rules that they must meet are in sql/functions/edits.sql."""

from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from ...core.settings import Settings

Name = Annotated[str, BeforeValidator(lambda given: str(given) if type(given) is int else given)]


class Edit(Settings):
    action: str
    survey: Name | None = None
    channel: str | None = None
    line: Name | None = None
    first_seq: int | None = None
    last_seq: int | None = None
    polygon: str | None = None
    amount: float | None = Field(default=None, allow_inf_nan=False)
    formula: Name | None = None
    reason: str = ""

    @property
    def effect(self) -> dict[str, Any]:
        """All that decides the result."""
        return self.model_dump(exclude={"reason"}, exclude_none=True)


@dataclass(frozen=True)
class Planned:
    """A checked edit. `label` names it in messages, and `area` is its polygon as WKB."""

    edit: Edit
    label: str
    deliveries: list[int]
    area: bytes | None
