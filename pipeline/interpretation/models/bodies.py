"""What a model is made of."""

from typing import Annotated, Any, Self

import numpy as np
import shapely
from pydantic import ConfigDict, Field, field_validator, model_validator

from ....core.arrays import Floats
from ....core.settings import Pair, Settings

Name = Annotated[str, Field(pattern=r"^[^\x00-\x1f]+$")]
PROPERTIES = ("susceptibility", "density", "remanence", "offset_km")
DEEPEST_KM = 700


class Finite(Settings):
    model_config = ConfigDict(allow_inf_nan=False)


class Direction(Finite):
    """Degrees below the horizontal, and degrees east of true north."""

    inclination: float = Field(ge=-90, le=90)
    declination: float = Field(ge=-360, le=360)

    def unit_vector(self, azimuth: float) -> Floats:
        """Towards `azimuth`, 90° clockwise of it, and down."""
        dip, turn = np.radians([self.inclination, self.declination - azimuth])
        return np.array([np.cos(dip) * np.cos(turn), np.cos(dip) * np.sin(turn), np.sin(dip)])


class MainField(Direction):
    intensity_nt: float = Field(ge=1000)


class Remanence(Direction):
    intensity_a_m: float = Field(ge=0)


class Freedom(Finite):
    """What inversion may change. Each pair is a lower and an upper bound."""

    susceptibility: Pair | None = None
    density: Pair | None = None
    remanence: Pair | None = None
    offset_km: Pair | None = None
    vertices: list[int] | None = Field(None, min_length=1)
    along_km: float = Field(0, ge=0)
    depth_km: Pair | None = None
    rigid: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in (*PROPERTIES, "depth_km"):
            if (bounds := getattr(self, key)) and bounds[0] >= bounds[1]:
                raise ValueError(f"{key} should be [lower, upper], not {bounds}")
        if self.remanence and self.remanence[0] < 0:
            raise ValueError("remanence cannot be below 0")
        if (self.vertices or self.rigid) and not (self.along_km or self.depth_km):
            raise ValueError("say how far the vertices may move, with along_km or depth_km")
        return self


class Body(Finite):
    """A prism with a polygonal section, and properties that are contrasts with its host.

    `vertices` are [km along the section, km below sea level], where the section cuts the prism.
    Its ends are square to the strike, half the strike length either side of the polygon's middle.
    `offset_km` then moves the whole prism to the right, square to the section.
    """

    name: Name = "body"
    vertices: list[Pair] = Field(min_length=3)
    susceptibility: float = 0
    density: float = 0
    remanence: Remanence | None = None
    strike_length_km: float = Field(500, gt=0, le=1e6)
    strike_azimuth: float | None = Field(None, ge=-360, le=360)
    offset_km: float = Field(0, ge=-1e4, le=1e4)
    free: Freedom | None = None

    @field_validator("vertices", mode="before")
    @classmethod
    def _open_ring(cls, given: Any) -> Any:
        if not isinstance(given, list | tuple | np.ndarray):
            return given
        rows = [list(row) if isinstance(row, tuple | np.ndarray) else row for row in given]
        rows = given.tolist() if isinstance(given, np.ndarray) else rows
        return rows[:-1] if len(rows) > 3 and rows[0] == rows[-1] else rows

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.polygon.is_valid:
            raise ValueError(
                f"the polygon of {self.name!r} crosses itself or has no area "
                f"({shapely.is_valid_reason(self.polygon)}). List the vertices in order round it"
            )
        depths = np.array(self.vertices)[:, 1]
        if np.abs(depths).max() > DEEPEST_KM:
            raise ValueError(f"{self.name!r} reaches {np.abs(depths).max():g}: vertices are in km")
        if self.free is None:
            return self
        if self.free.remanence and self.remanence is None:
            raise ValueError(f"{self.name!r} needs a remanence before it can be free")
        if any(not 1 <= number <= len(depths) for number in self.free.vertices or ()):
            raise ValueError(f"the vertices of {self.name!r} are numbered 1 to {len(depths)}")
        starts = {key: [self.amount(key)] for key in PROPERTIES}
        for key, values in {**starts, "depth_km": list(depths[self.movable])}.items():
            bounds = getattr(self.free, key)
            if bounds and not bounds[0] <= min(values) <= max(values) <= bounds[1]:
                raise ValueError(f"{self.name!r} starts outside its bounds of {key}, {bounds}")
        return self

    @property
    def polygon(self) -> shapely.Polygon:
        return shapely.Polygon(self.vertices)

    @property
    def movable(self) -> list[int]:
        """Indices of the vertices to which the bounds apply."""
        chosen = self.free.vertices if self.free else None
        return sorted({n - 1 for n in chosen}) if chosen else list(range(len(self.vertices)))

    def amount(self, key: str) -> float:
        if key == "remanence":
            return self.remanence.intensity_a_m if self.remanence else 0.0
        return float(getattr(self, key))
