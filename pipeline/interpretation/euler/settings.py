"""What a recipe may say about Euler deconvolution."""

from pydantic import Field, FiniteFloat

from ...engine.method import Method
from ...engine.products import Built, Inputs
from ...engine.units import as_field


class Euler(Method):
    # It has no default, since depths are roughly in proportion to one more than it.
    structural_index: float = Field(ge=0, le=3)
    window_km: FiniteFloat | None = Field(default=None, gt=0)
    height_km: FiniteFloat | None = Field(default=None, ge=0)
    max_error_percent: float = Field(default=15.0, gt=0, le=100)
    min_strength_share: float = Field(default=0.01, ge=0, lt=1)

    def build(self, inputs: Inputs) -> Built:
        from .db_entry import locate_sources

        return locate_sources(as_field(self.source, inputs.grid(self.source)), self)
