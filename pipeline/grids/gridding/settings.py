"""The recipe's gridding methods. A setting left as None is chosen from the data."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import Field, FiniteFloat, field_validator, model_validator

from ....core.errors import MistieError
from ....core.settings.recipe import Recipe
from ....core.vocabulary.channels import UNITS
from ...engine.method import Holes, Method, names_in, track_source
from ...engine.products import Built, Inputs
from ...gravity.settings import MODEL_CHANNEL, BouguerModel, Reduce

# Simple and complete Bouguer anomalies may be joined, as terrain is often corrected only in part.
QUANTITIES = {name: name for name in (*UNITS, "isostatic")} | {"complete_bouguer": "bouguer"}
# A grid of unknown content in mGal is most likely free-air gravity, and so is none of these.
REDUCED = ("bouguer", "isostatic")


class MinimumCurvature(Method):
    source: str | list[str] = Field(alias="from")  # type: ignore[assignment]
    cell: FiniteFloat | None = Field(default=None, gt=0)
    crs: str = "EPSG:4326"
    region: list[FiniteFloat] | None = Field(default=None, min_length=4, max_length=4)
    tension: float | None = Field(default=None, ge=0, le=1)
    blank_km: float | None = Field(default=None, gt=0)
    keep_turns: bool = False
    keep_ties: bool = False
    fill: str | None = None
    fill_beyond_km: FiniteFloat = Field(default=3.336, ge=0)  # 0.03° of a great circle
    fill_holds: Literal["bouguer", "isostatic"] | None = None
    distance: bool | None = None

    @property
    def sources(self) -> list[str]:
        return [self.source] if isinstance(self.source, str) else self.source

    @field_validator("source", mode="before")
    @classmethod
    def _check_sources(cls, given: Any) -> Any:
        sources = given if isinstance(given, list) and given else [given]
        for source in sources:
            if not isinstance(source, str) or not track_source(source):
                raise ValueError(
                    f"should be like 'levelled.free_air', or a list of such, not {source!r}. "
                    "A grid goes in `fill`."
                )
            if sources.count(source) > 1:
                raise ValueError(f"lists {source!r} twice.")
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.region and self.region[2] >= self.region[3]:
            raise ValueError("`region` should be [west, east, south, north].")
        if len(held := self._quantities()) > 1:
            raise ValueError(f"`from` mixes {' and '.join(held)}. A grid holds one quantity.")
        if self.fill is None and {"fill_beyond_km", "fill_holds"} & self.model_fields_set:
            raise ValueError("`fill_beyond_km` and `fill_holds` need `fill`, the name of a grid.")
        if self.fill and track_source(self.fill):
            raise ValueError(f"`fill` should name a grid. Grid {self.fill!r} in its own entry.")
        return self

    def _quantities(self) -> list[str]:
        channels = (source.partition(".")[2] for source in self.sources)
        models = (s for s in self.sources if s.startswith(f"stations.{MODEL_CHANNEL}"))
        named = {QUANTITIES[channel] for channel in channels if channel in QUANTITIES}
        return sorted(named | {source.partition(".")[2] for source in models})

    def reads(self) -> list[str]:
        return self.sources + ([] if self.fill is None else [self.fill])

    def companions(self) -> list[str]:
        return ["distance"] * (len(self.reads()) > 1 if self.distance is None else self.distance)

    def holds(self, known: Mapping[str, str]) -> str | None:
        own = next(iter(self._quantities()), None)
        if self.fill is None or own is None:
            return own
        theirs = known.get(self.fill, self.fill_holds)
        advice = (
            'If it is free-air gravity, fill with an entry of method = "bouguer" that reads it.'
        )
        if theirs is None and own in REDUCED:
            raise MistieError(
                f"nothing shows that {self.fill!r} holds {own} values. If it does, set "
                f'fill_holds = "{own}". {advice * (own == "bouguer")}'.strip()
            )
        if theirs not in (None, own):
            raise MistieError(
                f"{self.fill!r} holds {theirs}, so it cannot fill a grid of {own}. "
                f"{advice * (own == 'bouguer')}".strip()
            )
        return own

    def build(self, inputs: Inputs) -> Built:
        from .entry import grid_tracks

        return grid_tracks(inputs, self)


class Bouguer(Method, BouguerModel):
    """Each key but `terrain` is that of `[reduce]`, unless it is given."""

    topography: str | list[str] = ""
    holes: Holes = "unknown"
    terrain: bool = False

    def within(self, recipe: Recipe, entries: Mapping[str, Method]) -> Self:
        reduce = recipe.table("reduce", Reduce)
        shared = type(self).model_fields.keys() & Reduce.model_fields.keys()
        own = self.model_copy(
            update={key: getattr(reduce, key) for key in shared - self.model_fields_set}
        )
        if not own.topography:
            raise MistieError("it needs `topography`, the name of a grid, here or in [reduce].")
        if track_source(own.source) or any(map(track_source, names_in(own.topography))):
            raise MistieError("`from` and `topography` should name grids.")
        if fault := own.fault():
            raise MistieError(fault)
        return own

    def reads(self) -> list[str]:
        return [self.source, *names_in(self.topography)]

    def assumes(self) -> dict[str, str]:
        return {self.source: "free_air"} | dict.fromkeys(names_in(self.topography), "height")

    def holds(self, known: Mapping[str, str]) -> str:
        for name, wanted in self.assumes().items():
            if known.get(name, wanted) != wanted:
                raise MistieError(f"{name!r} holds {known[name]}, where {wanted} is needed.")
        return "bouguer"

    def build(self, inputs: Inputs) -> Built:
        from .bouguer import bouguer_grid

        return bouguer_grid(inputs, self)
