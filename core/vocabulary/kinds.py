"""The kinds of data that can be loaded. All that the loaders know of storing one is its row."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from .channels import CHANNELS

# The bits of a stored record's flags. The views test the same numbers.
FLAGS = {"no_position": 1, "unsorted_time": 2, "repeated_time": 4, "no_reading": 8}
# A further bit, for the kinds that are `unordered`.
REPEATED = 16
_ANALYSE = "select mistie_store.analyze_points()"


@dataclass(frozen=True)
class Kind:
    # As typed after --as.
    name: str
    # In the schema mistie_store. A grid has none.
    table: str = ""
    # Those of the table, besides the position. Any other column of a file goes to `extra`.
    # With `geom`, a record is a shape and no mere position.
    columns: tuple[str, ...] = ()
    # Of those, the ones that hold text, and the units that differ from a channel's of that name.
    texts: tuple[str, ...] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    # A record with none of these is flagged. In a file with none, other numbers may stand in.
    readings: tuple[str, ...] = ()
    others_stand_in: bool = True
    # Whether every other column counts as a channel of its own.
    open_ended: bool = False
    # "optional": a position is itself a reading. "elsewhere": another kind's record has it.
    position: Literal["needed", "optional", "elsewhere"] = "needed"
    # Whether `mistie.survey.geom` shows the path through its records.
    outlined: bool = False
    # Whether each record stands alone, so that one equal to an earlier one is flagged as a copy.
    unordered: bool = False
    # Whether it is an instrument's own log, which no table or frame can stand for.
    raw: bool = False
    # Without --as: a column that only this kind has, and the reason that the note gives.
    told_by: str = ""
    reason: str = ""
    # What `mistie load` lists as its channels.
    listed: tuple[str, ...] = (*CHANNELS, "basement_depth")
    # What `mistie load` advises when a file lacks every one of the `wanted` columns.
    wanted: tuple[str, ...] = ()
    advice: str = ""
    # A statement to run once, after a load that stored any.
    after_load: str = ""


_FIELDS = tuple(name for name in CHANNELS if name not in ("depth", "height"))
_DECLARED = (
    Kind(
        "tracks",
        "sample",
        ("time", "line", *CHANNELS),
        texts=("line",),
        readings=tuple(CHANNELS),
        outlined=True,
        after_load="select mistie_store.index_samples()",
    ),
    Kind(
        "stations",
        "station",
        ("name", "time", *CHANNELS, "sigma"),
        texts=("name",),
        readings=_FIELDS,
        unordered=True,
        wanted=(*_FIELDS, "basement_depth"),
        advice="no column is a known reading. Name one: --columns gravity=NAME.",
        after_load=_ANALYSE,
    ),
    Kind(
        "wells",
        "well",
        (
            *("name", "basement_depth", "depth", "height", "datum", "datum_height", "total_depth"),
            "reached_basement",
        ),
        texts=("name", "datum"),
        readings=("basement_depth", "total_depth"),
        others_stand_in=False,
        told_by="basement_depth",
        reason="it has basement_depth",
        wanted=("basement_depth",),
        advice="no depth to basement. Name it with --columns basement_depth=NAME.",
        after_load=_ANALYSE,
    ),
    Kind(
        "cores",
        "core",
        ("name", "depth", "bottom_depth", "rock_unit", "susceptibility"),
        texts=("name", "rock_unit"),
        readings=("susceptibility",),
        position="elsewhere",
        reason="it has depths and susceptibility, but no positions",
        listed=("susceptibility",),
        after_load=_ANALYSE,
    ),
    Kind(
        "horizons",
        "horizon_pick",
        ("horizon", "line", "depth", "sigma"),
        texts=("horizon", "line"),
        units={"sigma": "m"},
        readings=("depth",),
        reason="a column names the horizon",
        after_load=_ANALYSE,
    ),
    Kind(
        "polygons",
        "polygon",
        ("label", "geom"),
        texts=("label",),
        reason="its shapes are areas",
        listed=(),
    ),
    Kind(
        "readings",
        "reading",
        (
            *("name", "line", "meter", "time", "reading", "sigma", "height", "instrument_height"),
            *("gradient", "meter_tide", "tide_lon", "tide_lat", "pressure", "base_pressure"),
            *("temperature", "base_temperature", "humidity", "depth", "sea_tide"),
            *("height_error_m", "position_error_m"),
        ),
        texts=("name", "line", "meter"),
        readings=("reading", "pressure"),
        raw=True,
    ),
    Kind("stream", "stream", ("time",), position="optional", raw=True, open_ended=True),
    Kind("grid"),
)
KINDS = {kind.name: kind for kind in _DECLARED}
