"""What a recipe may say about a basement grid."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field, FiniteFloat, PrivateAttr

from ....core.errors import MistieError
from ....core.settings import Positive
from ....core.settings.recipe import Recipe
from ...engine.method import Method
from ...engine.products import Built, Inputs
from ...grids.algebra.settings import OnGrids


class Basement(OnGrids):
    survey_height_m: FiniteFloat | None = None
    topography: str | None = None
    cell: Positive | None = None
    wells: bool = True
    horizon: str = "basement"
    well_sigma_m: Positive = 20.0
    seismic_sigma_percent: Positive = 5.0
    calibrate_km: list[Positive] = Field(default=[], max_length=30)
    window_km: Positive | None = None

    _spectral: Any = PrivateAttr(default=None)

    @property
    def spectral(self) -> Any:
        """The `spectral_depth` entry that `from` names, or None if it names another grid."""
        return self._spectral

    def within(self, recipe: Recipe, entries: Mapping[str, Method]) -> Self:
        entry: Any = entries.get(self.source)
        if entry is None or entry.method != "spectral_depth":
            if self.window_km is None or self.calibrate_km:
                raise MistieError(
                    f"{self.source!r} is not a spectral_depth entry. Name one in `from`, or give "
                    "the `window_km` that its depths came from and leave out `calibrate_km`."
                )
            return self
        if self.window_km not in (None, entry.window_km):
            raise MistieError(f"`window_km` differs from that of {self.source!r}. Leave it out.")
        settled = self.model_copy(update={"window_km": entry.window_km})
        settled._spectral = entry.within(recipe, entries)
        return settled

    def reads(self) -> list[str]:
        names = [self.source]
        if self.spectral:
            names += [f"{self.source}_sigma", *self.spectral.reads()]
        return [*names, self.topography] if self.topography else names

    def companions(self) -> list[str]:
        return ["sigma", "thickness"] if self.topography else ["sigma"]

    def assumes(self) -> dict[str, str]:
        return {self.topography: "height"} if self.topography else {}

    def state(self, name: str) -> tuple[str, dict[str, Any]]:
        wanted = {"wells": self.wells or bool(self.calibrate_km), "horizon": self.horizon}
        return "interpretation/basement_state", wanted

    def build(self, inputs: Inputs) -> Built:
        from .db_entry import basement

        return basement(inputs, self)
