"""Types that the settings of several subjects use."""

from typing import Annotated

from pydantic import Field, FiniteFloat

Positive = Annotated[FiniteFloat, Field(gt=0)]
Pair = Annotated[list[FiniteFloat], Field(min_length=2, max_length=2)]
