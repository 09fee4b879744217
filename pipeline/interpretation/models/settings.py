"""One profile and its alternative models, as an entry of the recipe or a file of their own."""

import datetime
from pathlib import Path
from typing import ClassVar, Literal, Self

from pydantic import Field, ValidationError, model_validator

from ....core.errors import FileError
from ....core.settings import Pair
from ....core.settings.toml_files import cause_of, line_of, read_toml
from .bodies import Body, Finite, MainField, Name

CHANNELS = {"magnetic": "magnetic", "gravity": "free_air"}


class Piece(Finite):
    """A levelled line, or a grid sampled along the profile."""

    grid: Name | None = None
    survey: Name | None = None
    line: int | str | None = None
    channel: Name | None = None
    height_m: float | None = None
    shift: float | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        of_line = (self.survey, self.line, self.channel)
        if of_line != (None,) * 3 if self.grid else None in of_line[:2]:
            raise ValueError("give either a grid, or a survey and a line")
        return self


class Data(Finite):
    pieces: list[Piece] = Field(alias="from", min_length=1)
    regional: Literal["none", "constant", "linear"] = "constant"
    sigma: float = Field(1, gt=0)


class MagneticData(Data):
    date: datetime.date | None = None
    field: MainField | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.date and self.field:
            raise ValueError("give a date or a field, not both")
        return self


class Alternatives(Finite):
    # How the header of a list of bodies starts, and that of one model's own.
    headers: ClassVar[tuple[str, str]] = "", "models"

    along: list[Pair] | None = Field(None, min_length=2)
    step_km: float | None = Field(None, gt=0)
    basement: Name | None = None
    basement_level_m: float | None = None
    horizon_reach_km: float = Field(2, ge=0)
    magnetic: MagneticData | None = None
    gravity: Data | None = None
    bodies: list[Body] = Field(default_factory=list)
    models: dict[Name, list[Body]] = Field(default_factory=dict)

    @property
    def data(self) -> dict[str, Data]:
        both = {"magnetic": self.magnetic, "gravity": self.gravity}
        return {kind: data for kind, data in both.items() if data}

    @property
    def alternatives(self) -> dict[str, list[Body]]:
        return {name: self.bodies + own for name, own in (self.models or {"main": []}).items()}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.data:
            raise ValueError("there is nothing to fit. Add a [magnetic] or a [gravity] table")
        if any(abs(lon) > 360 or abs(lat) > 90 for lon, lat in self.along or ()):
            raise ValueError("along is off the globe. Each point is [lon, lat] in degrees")
        for name, bodies in self.alternatives.items():
            if not bodies:
                table, own = self.headers
                choices = f"[[{table}bodies]] or [[{table}{own}.{name}]]"
                raise ValueError(f"there is no body. Add {choices}")
            if len({body.name for body in bodies}) < len(bodies):
                raise ValueError(f"each body of the model {name!r} needs a name of its own")
            for body in bodies:
                if 0 < abs(body.density) < 5 and not (body.free and body.free.density):
                    raise ValueError(f"the density of {body.name!r} should be in kg/m³, not g/cm³")
        return self


class ModelFile(Alternatives):
    name: Name | None = None


class ModelEntry(Alternatives):
    headers = "models.NAME.", "alternatives"

    models: dict[Name, list[Body]] = Field(default_factory=dict, alias="alternatives")
    invert: bool = True

    @property
    def surveys(self) -> list[str]:
        return [p.survey for data in self.data.values() for p in data.pieces if p.survey]

    def reads(self) -> list[str]:
        """The grids and levelled channels."""
        return [
            piece.grid or f"levelled.{piece.channel or CHANNELS[kind]}"
            for kind, data in self.data.items()
            for piece in data.pieces
        ] + ([self.basement] if self.basement else [])


def read_model_file(path: Path) -> tuple[ModelFile, str]:
    """The settings, and the text they were read from."""
    document, text = read_toml(path)
    try:
        return ModelFile.model_validate(document), text
    except ValidationError as error:
        keys, cause = error.errors()[0]["loc"], cause_of(error)
        where = "".join(f"[{k + 1}]" if isinstance(k, int) else f".{k}" for k in keys)
        message = f"{where[1:]}: {cause}" if where else cause
        raise FileError(path, message, line_of(text, keys, cause)) from None
