"""How a raw cruise is navigated."""

from itertools import pairwise
from typing import Self

from pydantic import Field, model_validator

from ....core.settings import Positive, Settings
from ..cleaning.settings import Moment, Period


class CalibrationPeriod(Period):
    """A period with a calibration of its own, which is fitted to the fixes unless it is given."""

    scale: Positive | None = None
    heading_correction: float | None = Field(default=None, ge=-180, le=180)

    @model_validator(mode="after")
    def _whole_factor(self) -> Self:
        if (self.scale is None) != (self.heading_correction is None):
            raise ValueError(
                "give both scale and heading_correction, or neither to have them fitted"
            )
        return self


class System(Settings):
    """A speed log and a gyro, by channel name. `cross_speed` is positive to starboard."""

    speed: str = "speed"
    cross_speed: str | None = None
    heading: str = "heading"
    # Whether to fit a calibration for the times outside `calibrations`.
    calibrate: bool = True
    calibrations: list[CalibrationPeriod] = Field(default_factory=list)

    @model_validator(mode="after")
    def _one_at_a_time(self) -> Self:
        periods = sorted((each.start, each.end) for each in self.calibrations)
        if any(first[1] > second[0] for first, second in pairwise(periods)):
            raise ValueError("two calibrations overlap")
        return self


class Blend(Period):
    """The weight of each system in a period. The logged positions are the system "gps"."""

    use: dict[str, Positive] = Field(min_length=1)


class NavigationSettings(Settings):
    # With none, the channels speed, cross_speed and heading make the system "log".
    systems: dict[str, System] = Field(default_factory=dict)
    blend: list[Blend] = Field(default_factory=list)
    join_minutes: Positive = 20.0
    max_gap_s: float = Field(default=120.0, ge=0, allow_inf_nan=False)
    max_extrapolation_minutes: float = Field(default=60.0, ge=0, allow_inf_nan=False)
    short_interval_minutes: Positive = 15.0
    long_interval_minutes: Positive = 120.0
    reject: bool = True
    fix_error_m: float = Field(default=200.0, ge=1, allow_inf_nan=False)
    current_knots: Positive = Field(default=1.0, le=20)
    drop_fixes: list[Moment] = Field(default_factory=list)
    keep_fixes: list[Moment] = Field(default_factory=list)
