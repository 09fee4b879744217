"""How a raw log is cleaned."""

from datetime import UTC, date, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, FiniteFloat, WithJsonSchema, model_validator

from ....core.settings import Positive, Settings


def _seconds(given: Any) -> Any:
    if isinstance(given, str | date):
        moment = datetime.fromisoformat(str(given))
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return given


# Seconds since 1970. A recipe gives a date and time, which is UTC unless it says otherwise.
Moment = Annotated[
    float,
    Field(allow_inf_nan=False),
    BeforeValidator(_seconds),
    WithJsonSchema({"format": "date-time"}),
]


def written(moment: float) -> str:
    """As a message gives a time."""
    return f"{datetime.fromtimestamp(moment, UTC):%Y-%m-%d %H:%M:%S}"


class Period(Settings):
    start: Moment
    end: Moment

    @model_validator(mode="after")
    def _runs_forwards(self) -> Self:
        if self.end < self.start:
            raise ValueError("end is before start")
        return self


class BadRange(Period):
    """Readings to delete: those of `channels`, or of every channel if none is named."""

    channels: list[str] = Field(default_factory=list)


class ClockRange(Period):
    """Seconds to add to the times logged in a period, in `streams` or else in every log.

    With `end_shift_s`, the shift changes steadily from `shift_s` at the start to that at the end.
    """

    shift_s: FiniteFloat
    end_shift_s: FiniteFloat | None = None
    streams: list[str] = Field(default_factory=list)

    @model_validator(mode="after")
    def _keeps_the_order(self) -> Self:
        last = self.end_shift_s
        if last is not None and self.end + last <= self.start + self.shift_s:
            raise ValueError("with these shifts, the range would end before it starts")
        return self


class Despike(Settings):
    window: int = Field(default=13, ge=3, le=9999)
    threshold: Positive | None = None


class Smooth(Settings):
    period_s: Positive = Field(default=180.0, le=86400)
    zero_crossings: int = Field(default=3, ge=1, le=20)


class DepthTie(Settings):
    time: Moment
    depth: float = Field(allow_inf_nan=False)


class Salvage(Settings):
    threshold_m: Positive
    ties: list[DepthTie] = Field(min_length=2)

    @model_validator(mode="after")
    def _one_depth_at_a_time(self) -> Self:
        if len({tie.time for tie in self.ties}) < len(self.ties):
            raise ValueError("two ties have the same time")
        return self


class ChannelCleaning(Settings):
    flagged: list[float] = Field(default_factory=list)
    min: float | None = None
    max: float | None = None
    salvage: Salvage | None = None
    despike: Despike | bool = True
    smooth: Smooth | bool = False
    # Whether the channel is an angle in degrees. By default its name decides.
    angle: bool | None = None

    @model_validator(mode="after")
    def _leaves_something(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max")
        return self


class CleanSettings(Settings):
    # The end of the log at which the clock was right, or "off" to repair no jumps.
    clock: Literal["start", "end", "off"] = "start"
    max_gap_s: float = Field(default=120.0, ge=0, allow_inf_nan=False)
    bad: list[BadRange] = Field(default_factory=list)
    channels: dict[str, ChannelCleaning] = Field(default_factory=dict)
    resample_s: float | None = Field(default=None, ge=0.1, le=86400)
