"""The recipe's `equivalent_sources` method. A setting left as None is chosen from the data."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import Field, FiniteFloat, field_validator, model_validator

from ....core.errors import MistieError
from ....core.settings import Positive, Settings
from ...engine.method import Method, track_source
from ...engine.products import Built, Inputs
from ..gridding.settings import QUANTITIES

Level = Literal["fixed", "offset", "trend"]
GRID_KEYS = ("drape", "at", "sample_m")


class SurveySettings(Settings):
    sigma: Positive | None = None
    height_m: FiniteFloat | None = None
    filter_km: Positive | None = None
    filter_order: int = Field(default=7, ge=1, le=12)
    level: Level | None = None
    drape: str | None = None
    at: str | None = None
    sample_m: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.height_m is not None and self.drape is not None:
            raise ValueError("give `height_m` or `drape`, not both.")
        if self.at is not None and self.sample_m is not None:
            raise ValueError("give `at` or `sample_m`, not both.")
        if self.at is not None and (track_source(self.at) or [""])[0] != "stations":
            raise ValueError(f"`at` should be like 'stations.bouguer', not {self.at!r}.")
        return self


class EquivalentSources(Method):
    source: list[str] = Field(alias="from", min_length=1)  # type: ignore[assignment]
    height_m: FiniteFloat | None = None
    drape: str | None = None
    sigma: Positive | None = None
    surveys: dict[str, SurveySettings] = {}  # noqa: RUF012
    damping: Positive | None = None
    spacing_m: Positive | None = None
    depth_m: Positive | None = None
    smoothness_km: Positive | None = None
    cell: Positive | None = None
    crs: str = "EPSG:4326"
    region: list[FiniteFloat] | None = Field(default=None, min_length=4, max_length=4)
    blank_km: Positive | None = None

    @field_validator("source", mode="before")
    @classmethod
    def _listed(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, own in self.surveys.items():
            if name in self.source and own.filter_km:
                raise ValueError(f"{name} is a grid, and only lines take `filter_km`.")
            if name not in self.source and (keys := [k for k in GRID_KEYS if getattr(own, k)]):
                raise ValueError(f"`{keys[0]}` is for a grid, and `from` lists no grid {name!r}.")
        for drape in (self.drape, *(own.drape for own in self.surveys.values())):
            if drape and track_source(drape):
                raise ValueError(f"`drape` should name a grid of heights, not {drape!r}.")
        if (self.height_m is None) == (self.drape is None):
            raise ValueError("give either `height_m` or `drape`, the surface to predict on.")
        return self

    def reads(self) -> list[str]:
        others = [self.drape, *(n for own in self.surveys.values() for n in (own.drape, own.at))]
        return [*self.source, *dict.fromkeys(n for n in others if n and n not in self.source)]

    def holds(self, known: Mapping[str, str]) -> None:
        """Refuses a grid that is known to hold another quantity than the rest."""
        grids = {known[name] for name in self.source if name in known}
        read = {QUANTITIES.get(found[1]) for found in map(track_source, self.source) if found}
        if grids and len(held := sorted(filter(None, grids | read))) > 1:
            raise MistieError(f"`from` mixes {' and '.join(held)}. A grid holds one quantity.")

    def build(self, inputs: Inputs) -> Built:
        from .db_entry import equivalent_sources

        return equivalent_sources(inputs, self)
