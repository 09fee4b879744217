"""How one cruise's gravity is reduced. Gravity is in mGal, and readings in the meter's units."""

from datetime import UTC, datetime
from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, FiniteFloat, field_validator, model_validator

from ....core.settings import Pair, Positive, Settings
from ..cleaning.settings import Smooth


class PortTie(Settings):
    """A reading in port, and gravity at a mark `wharf_height_m` above the water."""

    time: datetime
    reading: FiniteFloat
    gravity: float = Field(ge=975_000, le=985_000)
    wharf_height_m: float = Field(default=0, ge=0, le=100)
    lon: float | None = Field(default=None, ge=-180, le=360)
    lat: float | None = Field(default=None, ge=-90, le=90)

    @field_validator("time", mode="before")
    @classmethod
    def _read_time(cls, given: object) -> object:
        time = datetime.fromisoformat(given) if isinstance(given, str) else given
        naive = isinstance(time, datetime) and time.tzinfo is None
        return time.replace(tzinfo=UTC) if naive and isinstance(time, datetime) else time

    @model_validator(mode="after")
    def _whole_position(self) -> Self:
        if (self.lon is None) != (self.lat is None):
            raise ValueError("give a tie both lon and lat, or neither.")
        return self


class TurnSettings(Settings):
    degrees_per_minute: FiniteFloat = Field(default=10, gt=0)
    knots_per_minute: FiniteFloat = Field(default=1, gt=0)
    settle_s: FiniteFloat = Field(default=180, ge=0)


class FinalSmooth(Smooth):
    """The sinc filter of the finished anomaly. Record 1987/39 ends with one of 15 minutes."""

    period_s: Positive = Field(default=900.0, le=86400)


class ShipGravitySettings(Settings):
    """For a meter, `tide` defaults to on and `filter_s` to 240 s or more. Otherwise, to off."""

    scale: FiniteFloat = 1
    table: list[Pair] = []  # noqa: RUF012
    offset: FiniteFloat | None = None
    ties: list[PortTie] = []  # noqa: RUF012
    lag_s: float = Field(default=0, ge=0, le=3600)
    meter_filter_s: float = Field(default=0, ge=0, le=7200)
    filter_s: float | None = Field(default=None, ge=0, le=7200)
    tide: bool | None = None
    replace_eotvos: bool = False
    turns: bool | TurnSettings = True
    smooth: bool | FinalSmooth = False
    max_gap_s: FiniteFloat = Field(default=120, gt=0)
    normal_gravity: Literal["1930", "1967", "GRS80", "WGS84"] = "WGS84"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.scale == 0:
            raise ValueError("scale cannot be 0.")
        if len(self.table) == 1 or any(a[0] >= b[0] for a, b in pairwise(self.table)):
            raise ValueError("table needs two or more [reading, mGal] rows, by rising reading.")
        if len({tie.time for tie in self.ties}) < len(self.ties):
            raise ValueError("two ties have the same time.")
        if self.ties and self.offset is not None:
            raise ValueError("ties and offset both set the level. Give one of them.")
        return self
