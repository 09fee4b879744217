"""The keys of an edit. The rules that they must meet are in sql/functions/edits.sql."""

import re
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from ...core.errors import FileError, MistieError
from ...core.settings import Settings
from ...core.settings.recipe import Recipe

Name = Annotated[str, BeforeValidator(lambda given: str(given) if type(given) is int else given)]
# Stands for the delivery of the stations that station networks give.
NETWORKS = 0
STATION_CHANNELS = ("gravity", "height", "depth", "free_air", "bouguer")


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
    kind: str | None = None
    station: Name | None = None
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


def read_edits(recipe: Recipe) -> dict[str, Edit]:
    """The recipe's `[[edits]]`, by the label that names each in a message."""
    if not isinstance(entries := recipe.document.get("edits", []), list):
        raise recipe.error(("edits",), "write each as [[edits]], in double brackets.")
    headers = re.finditer(r"(?m)^[ \t]*\[\[\s*edits\s*]]", recipe.written)
    edits = {}
    for number, entry in enumerate(entries, 1):
        if not isinstance(entry, dict):
            raise recipe.error(("edits",), "should be a table.")
        label = f"{recipe.path}: edit {number}"
        if header := next(headers, None):
            line = recipe.written.count("\n", 0, header.start()) + 1
            label = f"{recipe.path}, line {line}: edit {number}"
        try:
            edits[label] = recipe.checked((), Edit, entry)
        except FileError as error:
            raise MistieError(f"{label}: {error.cause}") from None
    return edits
