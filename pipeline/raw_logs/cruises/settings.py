"""The steps of one survey, which are keys of `[tracks.surveys.NAME]`."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ....core.settings import Settings
from ..cleaning.settings import CleanSettings, ClockRange
from ..magnetics.settings import MagneticSettings
from ..navigation.settings import NavigationSettings
from ..ship_gravity.settings import ShipGravitySettings


class Steps(Settings):
    # Each is a list of names of streams, or of globs.
    streams: list[str] = []  # noqa: RUF012
    fixes: list[str] = []  # noqa: RUF012
    observatories: list[str] = []  # noqa: RUF012
    # Hours to add to the logged times to get UTC. It replaces the field of an MGD77 file.
    timezone: float | None = Field(default=None, ge=-24, le=24)
    clock_shift_s: dict[str, Annotated[float, Field(allow_inf_nan=False)]] = {}  # noqa: RUF012
    clock_ranges: list[ClockRange] = []  # noqa: RUF012
    clean: CleanSettings | None = None
    navigation: NavigationSettings | None = None
    gravity: ShipGravitySettings | None = None
    magnetics: MagneticSettings | None = None

    @model_validator(mode="after")
    def _uses_what_it_names(self) -> Self:
        if self.observatories and self.magnetics is None:
            raise ValueError("observatories are used only by magnetics. Add magnetics = {}")
        return self

    @property
    def navigates(self) -> bool:
        return bool(self.fixes or self.navigation)

    @property
    def keeps_samples(self) -> bool:
        """Whether a loaded survey's samples keep their numbers."""
        return not (self.streams or self.clean or self.navigates)
