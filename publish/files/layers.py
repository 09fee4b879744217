"""The views of schema mistie as layers, and the queries that read them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from geoalchemy2 import Geography, Geometry
from sqlalchemy import Column, ColumnElement, Select, Table, or_, select
from sqlalchemy.sql.elements import KeyedColumnElement

from ...core.errors import UsageError
from ...db import Database

SURVEY_COLUMNS = ("survey", "survey_a", "survey_b")
CHANNELS = """
select name from mistie_store.channel
union select jsonb_object_keys(readings) from mistie.survey
"""


@dataclass(frozen=True)
class Layer:
    """A view, or its rows for one channel or survey."""

    table: Table
    channel: str | None = None
    survey: str | None = None

    @property
    def view(self) -> str:
        return str(self.table.name)

    @property
    def name(self) -> str:
        return f"{self.view}_{self.channel}" if self.channel else self.view

    @property
    def geometry(self) -> Column[Any] | None:
        return next(filter(is_spatial, self.table.c), None)

    def of_survey(self, survey: str) -> "Layer":
        if not self._survey_columns():
            raise UsageError(f"The layer {self.view} has no survey column for --survey to narrow.")
        return replace(self, survey=survey)

    def select(self, *cells: Any) -> Select[Any]:
        """Expressions of the table's columns, over the layer's rows in any order."""
        query: Select[Any] = select(*cells).select_from(self.table)
        if self.channel is not None:
            query = query.where(self.table.c.channel == self.channel)
        if self.survey is not None:
            query = query.where(or_(*(column == self.survey for column in self._survey_columns())))
        return query

    def in_order(self) -> Iterable[KeyedColumnElement[Any]]:
        """The columns of a subquery that has the layer's rows, in order of any `id`."""
        # The offset has the rows sorted before they are formatted, which makes them wide.
        return self.select(self.table).order_by(self.table.c.get("id")).offset(0).subquery().c

    def _survey_columns(self) -> list[Column[Any]]:
        names = ("name",) if self.view in ("survey", "polygon") else SURVEY_COLUMNS
        return [self.table.c[name] for name in names if name in self.table.c]


def find_layers(db: Database) -> dict[str, Layer]:
    """Every view by name, and as VIEW.CHANNEL if it has a column `channel`."""
    layers = {table.name: Layer(table) for table in db.views}
    channels = [row.name for row in db.rows(CHANNELS)]
    narrowed = {
        f"{view}.{channel}": replace(layer, channel=channel)
        for view, layer in layers.items()
        for channel in channels
        if "channel" in layer.table.c
    }
    return narrowed | layers


def is_spatial(column: ColumnElement[Any]) -> bool:
    return isinstance(column.type, Geometry | Geography)
