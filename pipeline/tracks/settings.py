"""The recipe's `[tracks]`. A setting left as None is chosen from each survey's sample spacing."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag

from ...core.earth.placing import Placing
from ...core.settings import Settings
from ...core.vocabulary.heights import placing_names
from ..edits.settings import Edit, Planned
from ..raw_logs.cruises.settings import Steps
from ..records.siting import AFLOAT, Siting

# Gravity on the Potsdam datum is too high by about 14 mGal, depending on the base station.
POTSDAM_MGAL = (13.0, 15.1)
GRAVITY = ("gravity", "free_air")


class Despike(Settings):
    window: int = Field(default=7, ge=3, le=1001)
    threshold: float | None = Field(default=None, gt=0)


class Split(Settings):
    sharp_angle: float = Field(default=20, gt=0, le=180)
    trend_angle: float = Field(default=20, gt=0, le=180)
    trend_distance: int | None = Field(default=None, ge=1)
    min_samples: int | None = Field(default=None, ge=2)
    max_gap_km: float | None = Field(default=None, gt=0)


def _form(value: Any) -> str:
    """Picks the one form to validate against, so that a mistake gives one message."""
    return {bool: "(switch)", int: "(number)"}.get(type(value), "(table)")


Switch = Annotated[bool, Tag("(switch)")]
Window = Annotated[int, Field(ge=0, le=100_001)]
ONE_FORM = Discriminator(
    _form, custom_error_type="form", custom_error_message="should be true, false or a table"
)


class TrackSettings(Placing):
    despike: Annotated[Switch | Annotated[Despike, Tag("(table)")], ONE_FORM] = True
    smooth: Annotated[
        Switch | Annotated[Window, Tag("(number)")] | Annotated[dict[str, Window], Tag("(table)")],
        ONE_FORM,
    ] = True
    split: Annotated[Switch | Annotated[Split, Tag("(table)")], ONE_FORM] = True
    max_gap_km: float | None = Field(default=None, gt=0)
    free_air_formula: Literal["1930", "1967", "GRS80", "WGS84", "observed"] | None = None
    # Unset, it is IGSN71, or the header's if the anomaly is computed from observed gravity.
    gravity_datum: Literal["IGSN71", "potsdam"] | None = None
    exclude_quality: list[Annotated[int, Field(ge=1, le=6)]] = [4]  # noqa: RUF012

    @property
    def gap_km(self) -> float | None:
        within_split = self.split.max_gap_km if isinstance(self.split, Split) else None
        return within_split or self.max_gap_km

    def levelled_as(self, siting: Siting) -> "TrackSettings":
        """With the platform as "ship" or "aircraft", or None to tell which from the data."""
        word = self.platform if self.platform in ("ship", "aircraft") else None
        if siting.carrier in (*AFLOAT, "airborne"):
            word = "aircraft" if siting.carrier == "airborne" else "ship"
        return self.model_copy(update={"platform": word})

    def smoothing_window(self, channel: str) -> int | None:
        if isinstance(self.smooth, dict):
            return self.smooth.get(channel)
        return None if self.smooth is True else int(self.smooth)


class SurveyTable(TrackSettings, Steps):
    """One survey's own table, which may also give the steps that make it."""

    def steps(self) -> Steps | None:
        given = {key: getattr(self, key) for key in self.model_fields_set & {*Steps.model_fields}}
        return Steps(**given) if given else None


class TracksTable(TrackSettings):
    surveys: dict[str, SurveyTable] = {}  # noqa: RUF012

    def of(self, survey: str) -> TrackSettings:
        """The settings for every survey, overlaid key by key with those for this one."""
        merged = self.model_dump(exclude={"surveys"}, exclude_unset=True)
        table = self.surveys.get(survey, SurveyTable())
        given = table.model_dump(include=set(TrackSettings.model_fields), exclude_unset=True)
        if table.gravity:
            # The formula of the loaded anomaly says nothing about the one computed anew.
            merged["free_air_formula"] = table.gravity.normal_gravity
            if table.gravity.normal_gravity == "WGS84":
                merged["free_air_formula"] = None
            given.pop("free_air_formula", None)
        # The gap has two spellings, and the survey's own wins under either.
        if "max_gap_km" in given and isinstance(merged.get("split"), dict):
            merged["split"].pop("max_gap_km", None)
        for key, own in given.items():
            both_tables = isinstance(own, dict) and isinstance(merged.get(key), dict)
            merged[key] = merged[key] | own if both_tables else own
        return TrackSettings.model_validate(merged)


@dataclass(frozen=True)
class TrackPlan:
    """All that decides what one survey's track will be."""

    fingerprint: str
    delivery: int
    channels: list[str]
    settings: TrackSettings
    edits: list[Planned]
    dismissals: list[Edit]
    # The channels in whose readings faults are sought.
    checked: list[str]
    siting: Siting = field(default_factory=Siting)
    # By channel, a hash of only what decides its values, its crossovers and its findings.
    fingerprints: dict[str, str] = field(default_factory=dict)
    # A hash of what decides its crossings, besides the pieces and corridors that it is cut into.
    joined_as: str = ""


def bearing_on(
    channel: str, channels: Sequence[str], settings: TrackSettings, edits: Iterable[Edit]
) -> list[Any]:
    """The part of a track's settings and edits that can change one of its `channels`.

    Heights and soundings bear on all: they tell a ship from an aircraft, and a spike or a step from
    geology. Gravity and its anomaly are checked against each other.
    """
    paired = GRAVITY if channel in GRAVITY else ()
    apart = set(channels) - {channel, *paired, *placing_names(channels)}
    own = settings.model_dump(exclude=None if paired else {"free_air_formula", "gravity_datum"})
    own["smooth"] = {n: settings.smoothing_window(n) for n in channels if n not in apart}
    return [own, [edit.effect for edit in edits if edit.channel not in apart]]


def shifts_datum(edits: Iterable[Edit]) -> bool:
    """Whether any of these takes its channel from Potsdam to IGSN71."""
    return any(
        bool(edit.amount)
        if edit.action == "normal_gravity"
        else edit.action == "shift" and POTSDAM_MGAL[0] <= -(edit.amount or 0) <= POTSDAM_MGAL[1]
        for edit in edits
    )


def names_potsdam(header: Mapping[str, Any]) -> bool:
    """Whether an MGD77 header does, by its code or, where it has none, in words."""
    code = str(header.get("G_RFSYS_CO", "")).strip().lstrip("0").removesuffix(".0")
    if code not in ("", "9"):
        return code == "2"
    return str(header.get("GRAV_RFSYS", "")).strip().lower().startswith("potsdam")
