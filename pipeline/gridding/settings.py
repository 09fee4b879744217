"""The recipe's gridding methods. A setting left as None is chosen from the data."""

from typing import Self

from pydantic import Field, FiniteFloat, model_validator

from ..method import Method, track_source


class MinimumCurvature(Method):
    function = "gridding.stage:grid_tracks"

    cell: FiniteFloat | None = Field(default=None, gt=0)
    crs: str = "EPSG:4326"
    region: list[FiniteFloat] | None = Field(default=None, min_length=4, max_length=4)
    tension: float = Field(default=0.25, ge=0, le=1)
    blank_km: float | None = Field(default=None, gt=0)
    keep_turns: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not track_source(self.source):
            raise ValueError(f"`from` should be like 'levelled.free_air', not {self.source!r}.")
        if self.region and self.region[2] >= self.region[3]:
            raise ValueError("`region` should be [west, east, south, north].")
        return self
