"""What a recipe may say about filters."""

from math import isfinite
from typing import Any

from pydantic import Field, FiniteFloat, field_validator

from ..method import Method

MAX_GAIN = 20.0
LEAST_GAIN = 3.0
ROLL_OFF_KM = (35.0, 45.0)


class Drape(Method):
    function = "filters.stage:draped"

    from_height: str | float
    to_height: str | float
    max_gain: float = Field(default=MAX_GAIN, ge=LEAST_GAIN, le=1000)

    @field_validator("from_height", "to_height", mode="before")
    @classmethod
    def _is_a_surface(cls, given: Any) -> Any:
        if isinstance(given, str) or (type(given) in (int, float) and isfinite(given)):
            return given
        raise ValueError("give a height in metres, or the name of a grid of heights")

    def reads(self) -> list[str]:
        named = (self.source, self.from_height, self.to_height)
        return list(dict.fromkeys(name for name in named if isinstance(name, str)))


class CrossoverFilter(Method):
    function = "filters.stage:crossed_over"

    long_from: str
    roll_off_km: list[FiniteFloat] = Field(default=list(ROLL_OFF_KM))

    @field_validator("roll_off_km")
    @classmethod
    def _rises(cls, given: list[float]) -> list[float]:
        if len(given) != 2 or not 0 < given[0] < given[1]:
            raise ValueError("give two wavelengths above 0, the shorter first, such as [35, 45]")
        return given

    def reads(self) -> list[str]:
        return [self.source, self.long_from]


METHODS: dict[str, type[Method]] = {"drape": Drape, "crossover_filter": CrossoverFilter}
