"""The recipe's `[surveys]`."""

from collections.abc import Iterable
from fnmatch import fnmatchcase
from typing import Annotated

from pydantic import Field, FiniteFloat, field_validator

from ....core.settings import Settings


class SurveyChoice(Settings):
    include: Annotated[list[str], Field(min_length=1)] | None = None
    exclude: list[str] = []  # noqa: RUF012
    years: list[int] | None = None
    region: list[FiniteFloat] | None = None

    @field_validator("years")
    @classmethod
    def _ascend(cls, years: list[int]) -> list[int]:
        if len(years) != 2 or years[0] > years[1]:
            raise ValueError("should be [first, last], such as [1990, 2005].")
        return years

    @field_validator("region")
    @classmethod
    def _on_the_globe(cls, region: list[float]) -> list[float]:
        if len(region) == 4:
            west, east, south, north = region
            if -90 <= south < north <= 90 and west != east and max(map(abs, region)) <= 360:
                return region
        raise ValueError("should be [west, east, south, north], in degrees.")

    def against(self, name: str, year: int | None) -> str | None:
        """The reason why a survey is not chosen, wherever it lies."""
        if matches(self.exclude, name) or not matches(self.include or ["*"], name):
            return "name"
        if self.years and year is None:
            return "no_year"
        if self.years and year is not None and not self.years[0] <= year <= self.years[1]:
            return "year"
        return None

    def boxes(self) -> list[tuple[float, float, float, float]]:
        """The region as west, south, east and north within ±180°: two boxes if it reaches 180°."""
        west, east, south, north = self.region or (-180, 180, -90, 90)
        width = east - west if east > west else (east - west) % 360
        west = (west + 180) % 360 - 180
        turns = ((west + turn, west + turn + width) for turn in (-360, 0, 360))
        return [
            (max(w, -180), south, min(e, 180), north) for w, e in turns if w <= 180 and e >= -180
        ]


def matches(patterns: Iterable[str], name: str) -> bool:
    return any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)
