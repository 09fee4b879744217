"""The recipe's `[level.CHANNEL]`."""

from pydantic import Field

from ...core.settings import Settings


class Level(Settings):
    enabled: bool = True
    diagnose: bool = True
    # Only for a column that is not one of the known channels.
    unit: str | None = None
    min_angle: float = Field(default=3, ge=0, le=90)
    duplicate_km: float = Field(default=0.5, ge=0)
    knot_hours: float = Field(default=1, ge=0.25, allow_inf_nan=False)
