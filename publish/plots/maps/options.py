"""What a user may choose about a map."""

import math
from dataclasses import dataclass
from typing import Any, Literal

from ....core.errors import UsageError, expect
from ...planes import Extent


@dataclass(frozen=True)
class MapOptions:
    area: Extent | None = None  # in degrees
    low: float | None = None
    high: float | None = None
    equalise: bool = False
    contours: float | Literal["auto"] | None = None  # their interval
    coast: bool = True

    @property
    def recoloured(self) -> bool:
        return self.equalise or self.low is not None or self.high is not None

    def refuse_contours(self, name: str) -> None:
        if self.contours is not None:
            raise UsageError(f"--contours needs a grid, and {name!r} is none.")


PLAIN = MapOptions()


def checked_options(limits: object, equalise: bool, contours: object, coast: bool) -> MapOptions:
    """From the command line's text or Python's values."""
    expect("equalise", equalise, bool, "True or False")
    expect("coast", coast, bool, "True or False")
    return MapOptions(None, *_limits(limits), equalise, _interval(contours), coast)


def _limits(given: Any) -> tuple[float | None, float | None]:
    if given is None:
        return None, None
    try:
        ends = given.replace(" ", "").split(",") if isinstance(given, str) else given
        low, high = (None if end is None or end == "" else float(end) for end in ends)
    except (TypeError, ValueError):
        low = high = math.nan
    if not all(end is None or math.isfinite(end) for end in (low, high)):
        raise UsageError(
            f"--limits {given!r} is not understood. Give low,high, such as -50,50. "
            "Either may be left out."
        )
    if low is not None and high is not None and low >= high:
        raise UsageError(f"--limits {given!r} do not rise. The order is low,high.")
    return low, high


def _interval(given: Any) -> float | Literal["auto"] | None:
    if given is None or given is False:
        return None
    if given is True or (isinstance(given, str) and given == "auto"):
        return "auto"
    try:
        interval = float(given)
    except (TypeError, ValueError):
        interval = math.nan
    if not 0 < interval < math.inf:
        raise UsageError(
            f"--contours {given!r} is not understood. Give an interval above 0, or auto."
        )
    return interval
