"""What the page may ask for. Anything else is refused with its cause."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, Field, FiniteFloat, model_validator

from ...core.arrays import Floats

MOST_PIXELS = 4096
Pixels = Annotated[int, Field(ge=1, le=MOST_PIXELS)]
Place = Annotated[FiniteFloat, Field(ge=-1e9, le=1e9)]
Seq = Annotated[int, Field(ge=1, lt=2**31)]


def _listed(text: Any) -> Any:
    return text.split(",") if isinstance(text, str) else text


class Asked(BaseModel):
    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, given: Any) -> Any:
        """`low=` is as good as no `low`."""
        if not isinstance(given, dict):
            return given
        return {key: value for key, value in given.items() if value not in ("", None)}


class Screen(Asked):
    """A box of the map's plane, and the pixels that show it."""

    box: Annotated[tuple[Place, Place, Place, Place], BeforeValidator(_listed)]
    width: Pixels
    height: Pixels

    @model_validator(mode="after")
    def _check(self) -> Self:
        if min(self.pixel) < 1e-12:
            raise ValueError("`box` should be x0,y0,x1,y1, with the least of each first")
        return self

    @property
    def pixel(self) -> tuple[float, float]:
        x0, y0, x1, y1 = self.box
        return (x1 - x0) / self.width, (y1 - y0) / self.height

    def centres(self) -> tuple[Floats, Floats]:
        """The x of each column of pixels, and the y of each row from the south."""
        (x0, y0, _, _), (dx, dy) = self.box, self.pixel
        return x0 + dx * (np.arange(self.width) + 0.5), y0 + dy * (np.arange(self.height) + 0.5)


class Scale(Asked):
    grid: str
    low: FiniteFloat | None = None
    high: FiniteFloat | None = None


class Picture(Screen, Scale):
    side: Literal["after", "before"] = "after"


class Value(Asked):
    grid: str
    x: Place
    y: Place
    side: Literal["after", "before"] = "after"


class Crossovers(Screen):
    channel: str


class Pick(Asked):
    x: Place
    y: Place
    reach: Annotated[Place, Field(gt=0)]


class Stretch(Asked):
    survey: str
    channel: str | None = None
    first_seq: Seq | None = None
    last_seq: Seq | None = None


class Profile(Stretch):
    width: Pixels = 1000
    # The map's channel, which a survey that is clicked on may not have.
    prefer: str | None = None


class NewEdit(Stretch):
    action: Literal["exclude", "shift"]
    amount: FiniteFloat | None = None
    reason: str = ""


class Numbered(Asked):
    id: Annotated[int, Field(gt=-(2**31), lt=2**31)]
    reason: str | None = None
