"""What a recipe may say about contours, source polygons and multiscale edges."""

from typing import Self

from pydantic import Field, FiniteFloat, field_validator, model_validator

from ...engine.method import Method
from ...engine.products import Built, Inputs

# Those of Hackney (2012), figure 6.10: each is about 1.4 times the last.
HEIGHTS_KM = (
    *(0.7, 1.0, 1.5, 2.0, 2.8, 4.0, 5.5, 7.7, 10.8),
    *(15.1, 21.1, 29.7, 41.5, 58.1, 81.4, 114.0, 159.5),
)


class Contours(Method):
    interval: FiniteFloat | None = Field(default=None, gt=0)
    levels: list[FiniteFloat] | None = Field(default=None, min_length=1)

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.interval and self.levels:
            raise ValueError("give interval or levels, but not both")
        return self

    def build(self, inputs: Inputs) -> Built:
        from .db_entry import draw_contours

        return draw_contours(inputs, self)


class SourcePolygons(Method):
    height_km: FiniteFloat = Field(default=0.0, ge=0)
    min_area_km2: FiniteFloat = Field(default=0.0, ge=0)

    def build(self, inputs: Inputs) -> Built:
        from .db_entry import outline_sources

        return outline_sources(inputs, self)


class Worms(Method):
    heights_km: list[FiniteFloat] = Field(default=list(HEIGHTS_KM))
    min_strength_share: float = Field(default=0.02, ge=0, lt=1)
    min_points: int = Field(default=5, ge=2)
    straightness: float = Field(default=0.05, gt=0, le=0.25)
    min_lineament_km: FiniteFloat | None = Field(default=None, gt=0)

    @field_validator("heights_km")
    @classmethod
    def _are_heights(cls, given: list[float]) -> list[float]:
        if not given or min(given) < 0:
            raise ValueError("give one or more heights of 0 or above, such as [1, 2, 4]")
        return sorted(set(given))

    def build(self, inputs: Inputs) -> Built:
        from .db_entry import trace_worms

        return trace_worms(inputs, self)
