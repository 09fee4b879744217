"""Fits the alternative models of a profile, and keeps them in the database."""

from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ....core.earth.sphere import wrap
from ....core.errors import FileError, MistieError
from ....core.passwords import redact
from ....db.connection import Database, opened
from ...engine.units import may_be_metres
from ...engine.wording import size
from .db_read import UNITS, Profile, Results, read_profiles
from .inversion import Fit, fit
from .section import Section
from .settings import Alternatives, read_model_file

IS_ENTRY = """
select fingerprint is not null from mistie_store.model_profile
where name = %s and mistie_store.here() = any(shown_in)
"""


@dataclass(frozen=True)
class Modelled:
    """A profile's observations by kind, and its fitted models by name."""

    settings: Alternatives
    section: Section
    profiles: dict[str, Profile]
    fits: dict[str, Fit]
    basement_level_m: float

    def notes(self, name: str) -> Iterator[str]:
        for kind, profile in self.profiles.items():
            for piece in (piece for piece in profile.pieces if piece.shift):
                yield f"Model {name}: shifted {piece.source} by {piece.shift:+.1f} {UNITS[kind]}."
        for key, fitted in self.fits.items():
            misfits = zip(self.profiles, fitted.starting_rms, fitted.rms, strict=True)
            said = ", ".join(
                f"{size(start)} -> " * (start != end) + size(end, UNITS[kind])
                for kind, start, end in misfits
            )
            yield f"Model {name}.{key}: RMS misfit {said}."
            if not fitted.converged:
                yield f"Warning: {name}.{key} was still improving. Free fewer values."

    def store(
        self, db: Database, name: str, path: Path, text: str, fingerprint: str | None = None
    ) -> None:
        """Replaces the profile of that name, in the caller's transaction."""
        field = self.profiles["magnetic"].observed.field if self.settings.magnetic else None
        db.execute("select pg_advisory_xact_lock(hashtext(%s))", [f"profile {name}"])
        if fingerprint is None and db.value(IS_ENTRY, [name]):
            cause = (
                f"the recipe has [models.{name}]. Change that, or give this file another `name`."
            )
            raise FileError(path, cause)
        db.execute("call mistie_store.release('model_profile', %s, mistie_store.here())", [name])
        profile_id = _insert(
            db,
            "model_profile",
            name=name,
            shown_in=[db.compilation],
            fingerprint=fingerprint,
            file=str(path),
            settings=redact(text),
            length_km=self.section.length_km,
            azimuth=self.section.azimuth,
            basement=self.settings.basement,
            basement_level_m=self.basement_level_m,
            horizon_reach_km=self.settings.horizon_reach_km,
            geom=_line(self.section),
            **(field.model_dump() if field else {}),
        )
        for key, fitted in self.fits.items():
            _store(db, profile_id, key, fitted, self.profiles)


def fit_profile(results: Results, settings: Alternatives, invert: bool) -> Modelled:
    level_m = settings.basement_level_m
    if settings.basement:
        grid = results.grid(settings.basement)
        if not may_be_metres(grid.unit):
            raise MistieError(f"basement needs depths in m, not {grid.unit}.")
        if grid.facts.sign > 0:
            raise MistieError(f"basement needs depths, but {settings.basement} is positive up.")
        level_m = grid.facts.level_m if level_m is None else level_m
    section, profiles = read_profiles(results, settings)
    data = [profile.observed for profile in profiles.values()]
    fits = {key: fit(bodies, data, invert) for key, bodies in settings.alternatives.items()}
    return Modelled(settings, section, profiles, fits, level_m or 0.0)


def run_models(
    path: str | PathLike[str], db: Database | str | None = None, invert: bool = True
) -> tuple[str, dict[str, Fit]]:
    """Fit every model in the file, and replace the profile of that name, which is returned."""
    path = Path(path)
    file, text = read_model_file(path)
    name = file.name or path.stem
    with opened(db) as database:
        try:
            made = fit_profile(Results.published(database), file, invert)
        except MistieError as error:
            raise FileError(path, str(error)) from None
        with database.transaction():
            made.store(database, name, path, text)
    return name, made.fits


def _line(section: Section) -> str:
    lon, lat = section.corners.T
    return f"SRID=4326;{shapely.LineString(np.column_stack([wrap(lon), lat])).wkt}"


def _store(db: Database, profile_id: int, name: str, fitted: Fit, data: dict[str, Profile]) -> None:
    misfits = {f"{kind}_rms": fitted.rms[n] for n, kind in enumerate(data)}
    misfits |= {f"starting_{kind}_rms": fitted.starting_rms[n] for n, kind in enumerate(data)}
    model_id = _insert(
        db, "model", profile_id=profile_id, name=name, converged=fitted.converged, **misfits
    )
    for body in fitted.bodies:
        remanence = body.remanence.model_dump() if body.remanence else {}
        _insert(
            db,
            "model_body",
            model_id=model_id,
            vertices=np.array(body.vertices, float).tolist(),
            **body.model_dump(exclude={"vertices", "remanence", "free"}),
            **{f"remanence_{key}": value for key, value in remanence.items()},
        )
    copy = (
        "copy mistie_store.model_response (model_id, kind, source, shift, km, lon, lat, offset_km,"
        " height, observed, calculated, regional) from stdin"
    )
    with db.connection.cursor() as cursor, cursor.copy(copy) as rows:
        for n, (kind, profile) in enumerate(data.items()):
            cuts = np.cumsum([len(piece.km) for piece in profile.pieces])[:-1]
            curves = np.split(np.column_stack([fitted.calculated[n], fitted.regional[n]]), cuts)
            for piece, curve in zip(profile.pieces, curves, strict=True):
                for row in np.column_stack([piece.km, piece.places, piece.values, curve]).tolist():
                    rows.write_row([model_id, kind, piece.source, piece.shift, *row])


def _insert(db: Database, table: str, **row: Any) -> int:
    names, marks = ", ".join(row), ", ".join(f"%({key})s" for key in row)
    query = f"insert into mistie_store.{table} ({names}) values ({marks}) returning id"
    return int(db.value(query, row))
