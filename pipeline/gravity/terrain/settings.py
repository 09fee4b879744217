"""What a recipe may say about terrain corrections."""

from itertools import pairwise
from typing import Self

from pydantic import Field, model_validator

from ....core.settings import Settings


class TerrainSettings(Settings):
    """Densities are in kg/m³, and must be those of the simple Bouguer correction."""

    rings_km: list[float] = Field(default=[16.0, 32.0, 64.0], min_length=1)
    land_density: float = Field(default=2670.0, ge=100, le=6000)
    sediment_density: float = Field(default=1800.0, ge=100, le=6000)
    water_density: float = Field(default=1030.0, ge=100, le=6000)
    curvature: bool = True

    @model_validator(mode="after")
    def _rings_grow(self) -> Self:
        if not all(inner < outer <= 167 for inner, outer in pairwise([0.0, *self.rings_km])):
            raise ValueError("rings_km must rise from above 0 to at most 167, as in [16, 32, 64]")
        return self
