"""The base of every table in a recipe, and the types that several of them use."""

import json
from collections.abc import Mapping
from os import PathLike, fspath
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, model_validator

from ..errors import suggestion

Positive = Annotated[FiniteFloat, Field(gt=0)]
Pair = Annotated[list[FiniteFloat], Field(min_length=2, max_length=2)]


class Settings(BaseModel):
    model_config = ConfigDict(
        frozen=True, strict=True, ser_json_inf_nan="strings", defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given if isinstance(given, dict) else ():
            if key not in known:
                raise ValueError(f"unknown key {key!r}. {suggestion(key, known)}")
        return given

    def as_json(self, **options: Any) -> Any:
        """For a jsonb column. JSON has no infinity, so that becomes the text "Infinity"."""
        return json.loads(self.model_dump_json(**options))


def plain(given: Any) -> Any:
    """Python's values as TOML would give them: tuples and arrays as lists, and no key for None."""
    if isinstance(given, Mapping):
        return {key: plain(value) for key, value in given.items() if value is not None}
    if isinstance(given, list | tuple | range):
        return [plain(item) for item in given]
    if hasattr(given, "__array__"):
        array = given.__array__()
        return plain((array.astype("M8[us]") if array.dtype.kind == "M" else array).tolist())
    if isinstance(given, PathLike):
        return fspath(given)
    # A coordinate system says as text what it is.
    return str(given) if hasattr(given, "to_wkt") else given
