"""The recipe's `[reduce]`. Densities are in kg/m³, and gravity in mGal."""

import re
from typing import Literal, Self

from pydantic import Field, FiniteFloat, model_validator

from ...core.earth.placing import Placing
from ...core.settings import Settings
from ..engine.method import Holes, names_in
from .isostasy.settings import IsostasySettings
from .terrain.settings import TerrainSettings

Formula = Literal["1930", "1967", "GRS80", "WGS84"]
# With a model's name after it, the channel of stations under one of `isostatic_models`.
MODEL_CHANNEL = "isostatic_"


class SurveySettings(Placing):
    """What may differ from one survey to the next."""

    # These three say what a survey of stations was loaded on.
    gravity_datum: Literal["IGSN71", "potsdam"] | None = None
    free_air_formula: Formula | None = None
    bouguer_density: float | None = Field(default=None, ge=100, le=6000)
    gravity_error: FiniteFloat = Field(default=0.1, ge=0)
    height_error_m: FiniteFloat = Field(default=1, ge=0)
    position_error_m: FiniteFloat = Field(default=30, ge=0)


class BouguerModel(Settings):
    """The masses that the Bouguer and terrain corrections allow for."""

    bouguer: Literal["cap", "slab"] = "cap"
    density: float = Field(default=2670, ge=100, le=6000)
    sediment_density: float = Field(default=1800, ge=100, le=6000)
    water_density: float = Field(default=1030, ge=100, le=6000)
    rings_km: list[float] = [16.0, 32.0, 64.0]  # noqa: RUF012

    def fault(self) -> str | None:
        """Not a validator, since an entry takes the keys that it omits from `[reduce]`."""
        if self.sediment_density <= self.water_density:
            return "the sea floor should be denser than `water_density`."
        rings = self.rings_km
        if not rings or rings != sorted(set(rings)) or not 0 < rings[0] <= rings[-1] <= 167:
            return "`rings_km` should rise from above 0 to at most 167."
        return None


class Reduction(SurveySettings, BouguerModel):
    """All that one survey's reduction depends on."""

    normal_gravity: Formula = "WGS84"
    atmosphere: bool = False
    topography: str | list[str] | None = None
    holes: Holes = "unknown"
    isostasy: IsostasySettings | None = None
    isostatic_models: dict[str, IsostasySettings] = {}  # noqa: RUF012
    density_scan: bool = False

    @property
    def topographies(self) -> list[str]:
        return names_in(self.topography)

    def terrain(self) -> TerrainSettings:
        return TerrainSettings(
            rings_km=self.rings_km,
            land_density=self.density,
            sediment_density=self.sediment_density,
            water_density=self.water_density,
            curvature=self.bouguer == "cap",
        )

    def channels(self) -> list[str]:
        """The anomalies that these settings give."""
        further = {"complete_bouguer": self.topography, "isostatic": self.isostasy}
        return ["free_air", "bouguer", *(name for name, asked in further.items() if asked)]


class Reduce(Reduction):
    tracks: bool = False
    diagnose: bool = True
    surveys: dict[str, SurveySettings] = {}  # noqa: RUF012

    @model_validator(mode="after")
    def _check(self) -> Self:
        from_grid = "grid" in [self.depth, *(own.depth for own in self.surveys.values())]
        if not self.topography and (self.isostasy or self.isostatic_models or from_grid):
            raise ValueError('isostasy and depth = "grid" need `topography`, the name of a grid.')
        for name in self.isostatic_models:
            if not re.fullmatch(r"[a-z0-9_]+", name):
                raise ValueError(
                    f"the isostatic model {name!r} should be named with a to z, digits and _."
                )
        if self.density_scan and not self.tracks:
            raise ValueError("`density_scan` needs tracks = true.")
        if fault := self.fault():
            raise ValueError(fault)
        return self

    def of(self, survey: str) -> Reduction:
        """The settings for every survey, overlaid key by key with those for this one."""
        shared = {name: getattr(self, name) for name in Reduction.model_fields}
        shared["isostasy"] = self.isostasy and self._matched(self.isostasy)
        shared["isostatic_models"] = {
            name: self._matched(model) for name, model in self.isostatic_models.items()
        }
        own = self.surveys.get(survey, SurveySettings()).model_dump(exclude_unset=True)
        return Reduction.model_validate(shared | own)

    def _matched(self, model: IsostasySettings) -> IsostasySettings:
        """What is compensated at sea must be the deficit that the Bouguer correction filled."""
        deficit = self.sediment_density - self.water_density
        densities = {"density": self.density, "water_density": self.density - deficit}
        return model.model_copy(update=densities | model.model_dump(exclude_unset=True))
