"""The recipe's `[level.CHANNEL]`, and the plan that a run makes of it."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from ...core.settings import Settings

# A key that means nothing without another setting, that setting, and its value if any will not do.
NEEDS = {
    "order": ("method", "polynomial"),
    "max_interpolation_km": ("method", "loop"),
    "knot_hours": ("method", "joint"),
    "coast_km": ("coast", None),
}


class FixedLines(Settings):
    """Lines by their names in the file or else their numbers, or all of one kind."""

    survey: str
    lines: Annotated[list[str | int], Field(min_length=1)] | Literal["flight", "tie"]


ONE_FORM = Discriminator(lambda given: "(name)" if isinstance(given, str) else "(table)")


class Level(Settings):
    enabled: bool = True
    diagnose: bool = True
    # Only for a column that is not one of the known channels.
    unit: str | None = None

    method: Literal["joint", "loop", "polynomial", "offset", "offset_drift"] = "joint"
    knot_hours: float = Field(default=1, ge=0.25, allow_inf_nan=False)
    neighbours: bool = True
    order: int = Field(default=2, ge=0, le=12)
    max_interpolation_km: float = Field(default=25, ge=0)

    min_angle: float = Field(default=3, ge=0, le=90)
    duplicate_km: float | None = Field(default=None, ge=0, allow_inf_nan=False)
    max_separation_km: float | None = Field(default=None, gt=0)

    fixed: list[
        Annotated[Annotated[str, Tag("(name)")] | Annotated[FixedLines, Tag("(table)")], ONE_FORM]
    ] = []  # noqa: RUF012
    reference: str | None = None
    check: str | None = None
    reference_km: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    coast: str | None = None
    coast_km: float = Field(default=25, ge=0, allow_inf_nan=False)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in sorted(self.model_fields_set & NEEDS.keys()):
            other, value = NEEDS[key]
            if getattr(self, other) is None or value not in (None, getattr(self, other)):
                wanted = f'`{other} = "{value}"`' if value else f"`{other}`"
                raise ValueError(f"`{key}` has no effect without {wanted}.")
        for key in sorted(self.model_fields_set & {"reference_km", "coast"}):
            if self.reference is None and self.check is None:
                raise ValueError(f"`{key}` has no effect without `reference` or `check`.")
        if self.check is not None and not self.diagnose:
            raise ValueError("`check` has no effect with `diagnose = false`.")
        return self

    @property
    def tolerance_km(self) -> float:
        """A spline needs its points further apart. The report's 0.02° is about 2.2 km."""
        if self.duplicate_km is None:
            return 2.2 if self.method == "loop" else 0.5
        return self.duplicate_km

    def fixed_surveys(self) -> set[str]:
        """Those that are held fixed, in whole or in part."""
        return {entry if isinstance(entry, str) else entry.survey for entry in self.fixed}

    def grids(self) -> list[str]:
        return [name for name in (self.reference, self.check, self.coast) if name is not None]


@dataclass(frozen=True)
class LevelPlan:
    fingerprint: str
    settings: Level
    topography: list[str]
    # A hash of what decides its numbers, any adjustment that it starts from included.
    # `fingerprint` adds the tracks that its rows name, which are stored anew when any of their
    # channels changes.
    inputs: str
    # What `inputs` would be for a full solve, and the part of that which is not the surveys.
    full_inputs: str
    same_way: str
    # Each survey's fingerprint for the channel, and the id of the adjustment to start from.
    surveys: dict[str, str]
    earlier: int | None
