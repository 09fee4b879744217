"""The recipe's operations on grids."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, FiniteFloat, model_validator

from ....core.settings import Pair
from ...engine.method import Method, track_source
from ...engine.products import Built, Inputs
from .syntax import grids_in, parse


def _ordered(region: list[float]) -> list[float]:
    if region[2] >= region[3] or region[0] == region[1]:
        raise ValueError("should be [west, east, south, north]")
    return region


Region = Annotated[list[FiniteFloat], Field(min_length=4, max_length=4), AfterValidator(_ordered)]


class OnGrids(Method):
    @model_validator(mode="after")
    def _reads_only_grids(self) -> Self:
        if tracks := [name for name in self.reads() if track_source(name)]:
            raise ValueError(f"{tracks[0]!r} is not a grid. Grid it first with minimum_curvature.")
        return self


class OnSeveralGrids(OnGrids):
    source: list[str] = Field(alias="from", min_length=1)  # type: ignore[assignment]

    def reads(self) -> list[str]:
        return list(self.source)

    @model_validator(mode="after")
    def _each_once(self) -> Self:
        if twice := [name for name in self.source if self.source.count(name) > 1]:
            raise ValueError(f"`from` lists {twice[0]!r} twice.")
        return self


class Resample(OnGrids):
    cell: FiniteFloat | None = Field(default=None, gt=0)
    like: str | None = None

    def reads(self) -> list[str]:
        return [self.source] if self.like is None else [self.source, self.like]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.cell is None) == (self.like is None):
            raise ValueError("give either `cell` or `like`.")
        return self

    def build(self, inputs: Inputs) -> Built:
        from .entry import resample

        return resample(inputs, self)


class Reproject(OnGrids):
    crs: str
    cell: FiniteFloat | None = Field(default=None, gt=0)
    region: Region | None = None

    def build(self, inputs: Inputs) -> Built:
        from .entry import reproject

        return reproject(inputs, self)


class Clip(OnGrids):
    goes_by_strips = True

    region: Region

    def build(self, inputs: Inputs) -> Built:
        from .entry import clip

        return clip(inputs, self)


class Mask(OnGrids):
    goes_by_strips = True

    by: str | None = None
    min: FiniteFloat | None = None
    max: FiniteFloat | None = None
    polygon: list[Pair] | None = Field(default=None, min_length=3)
    # By a shoreline simplified to about 1 km. Lakes count as land, and the Caspian as sea.
    keep: Literal["sea", "land"] | None = None
    invert: bool = False

    def reads(self) -> list[str]:
        return [self.source] if self.by is None else [self.source, self.by]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if all(given is None for given in (self.by, self.min, self.max, self.polygon, self.keep)):
            raise ValueError("say what to keep, with `keep`, `by`, `min`, `max` or `polygon`.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("`min` is above `max`.")
        ring = self.polygon or []
        if any(abs(lon) > 540 or abs(lat) > 90 for lon, lat in ring):
            raise ValueError("each vertex of `polygon` should be [longitude, latitude].")
        if any(180 < abs(a[0] - b[0]) < 360 for a, b in pairwise(ring + ring[:1])):
            raise ValueError(
                "a side of `polygon` spans over 180°. To cross 180°, keep counting (179, 181); "
                "to go the long way, add a vertex."
            )
        return self

    def build(self, inputs: Inputs) -> Built:
        from .entry import mask

        return mask(inputs, self)


class Arithmetic(OnSeveralGrids):
    goes_by_strips = True

    expression: str = Field(max_length=1000)

    @model_validator(mode="after")
    def _check(self) -> Self:
        named = grids_in(parse(self.expression))
        if unlisted := sorted(named - set(self.source)):
            raise ValueError(f"`expression` uses {unlisted[0]!r}, which `from` does not list.")
        if not named:
            raise ValueError("`expression` uses no grid.")
        return self

    def build(self, inputs: Inputs) -> Built:
        from .entry import arithmetic

        return arithmetic(inputs, self)
