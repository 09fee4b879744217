"""Runs a model file, and keeps its alternatives in the database."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ....core.earth.sphere import wrap
from ....core.errors import FileError, MistieError
from ....core.passwords import redact
from ....db.connection import Database, opened, read_grid
from ...engine.units import may_be_metres
from .db_read import Profile, read_profiles
from .inversion import Fit, fit
from .section import Section
from .settings import read_model_file


def run_models(
    path: str | PathLike[str], db: Database | str | None = None, invert: bool = True
) -> tuple[str, dict[str, Fit]]:
    """Fit every model in the file, and replace the profile of that name, which is returned."""
    path = Path(path)
    file, text = read_model_file(path)
    name = file.name or path.stem
    with opened(db) as database:
        try:
            level_m = 0.0
            if file.basement:
                grid = read_grid(database, file.basement)
                if not may_be_metres(grid.unit):
                    raise MistieError(f"basement needs depths in m, not {grid.unit}.")
                if grid.facts.sign > 0:
                    raise MistieError(f"basement needs depths, but {file.basement} is positive up.")
                level_m = grid.facts.level_m
            section, profiles = read_profiles(database, file)
            data = [profile.observed for profile in profiles.values()]
            fits = {key: fit(bodies, data, invert) for key, bodies in file.alternatives.items()}
        except MistieError as error:
            raise FileError(path, str(error)) from None
        field = profiles["magnetic"].observed.field if file.magnetic else None
        with database.transaction():
            database.execute("select pg_advisory_xact_lock(hashtext(%s))", [f"profile {name}"])
            release = "call mistie_store.release('model_profile', %s, mistie_store.here())"
            database.execute(release, [name])
            profile_id = _insert(
                database,
                "model_profile",
                name=name,
                shown_in=[database.compilation],
                file=str(path),
                settings=redact(text),
                length_km=section.length_km,
                azimuth=section.azimuth,
                basement=file.basement,
                basement_level_m=level_m
                if file.basement_level_m is None
                else file.basement_level_m,
                horizon_reach_km=file.horizon_reach_km,
                geom=_line(section),
                **(field.model_dump() if field else {}),
            )
            for key, fitted in fits.items():
                _store(database, profile_id, key, fitted, profiles)
    return name, fits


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
