"""The viewer's routes. Each reads or changes the database through the commands' own functions."""

import json
import math
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

import numpy as np
import psycopg
from pydantic import ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from ...core.errors import MistieError
from ...pipeline import edits
from . import images, points, requests, shapes, state
from .crossovers import crossovers
from .guard import STATIC, Guard
from .runs import Runs, cause_of
from .session import Session, Visit

FILES = Path(__file__).parent / "static"
LONGEST_BODY = 100_000


def make_app(url: str, token: str, port: int, recipe: Path | None = None) -> Guard:
    """The viewer of the database and compilation at `url`, for a page on this loopback port."""
    session, runs = Session(url), Runs(url, recipe)

    def route(
        method: str, path: str, answer: Callable[..., Any], form: type[requests.Asked] | None = None
    ) -> Route:
        def respond(given: dict[str, Any], body: bytes) -> Response:
            try:
                with session.visit() as visit:
                    if method == "POST" and (refusal := state.why_read_only(visit.db)):
                        return _json({"error": refusal}, 403)
                    asked = [form.model_validate(_fields(body) | given)] if form else []
                    found = answer(visit, *asked)
            except Exception as error:
                return _failure(error)
            return Response(found, 200, None, "image/png") if type(found) is bytes else _json(found)

        async def endpoint(request: Request) -> Response:
            given = {**request.query_params, **request.path_params}
            return await run_in_threadpool(respond, given, await _body(request))

        return Route(f"/api/{path}", endpoint, methods=[method])

    def run_status(visit: Visit) -> dict[str, Any]:
        # In this order, a run that has ended is never given with the number of the one before.
        return runs.status() | {"run": state.last_run(visit.db)}

    def start_run(visit: Visit) -> dict[str, Any]:
        runs.start()
        return run_status(visit)

    @asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        yield
        runs.stop()
        session.close()

    routes = [
        Route("/", lambda _: FileResponse(FILES / "index.html")),
        Mount(STATIC.rstrip("/"), StaticFiles(directory=FILES, check_dir=False)),
        route("GET", "state", state.state),
        route("GET", "colours", images.colours, requests.Scale),
        route("GET", "image", images.image, requests.Picture),
        route("GET", "value", images.value, requests.Value),
        route("GET", "land", shapes.land, requests.Screen),
        route("GET", "tracks", shapes.tracks, requests.Screen),
        route("GET", "stations", points.stations, requests.Screen),
        route("GET", "crossovers", crossovers, requests.Crossovers),
        route("GET", "pick", shapes.pick, requests.Pick),
        route("GET", "profile", shapes.profile, requests.Profile),
        route("GET", "findings", shapes.findings),
        route("GET", "edits", state.edits),
        route("GET", "run", run_status),
        route("POST", "edits", _add, requests.NewEdit),
        route("POST", "edits/{id}/undo", _undo, requests.Numbered),
        route("POST", "findings/{id}/accept", _accept, requests.Numbered),
        route("POST", "findings/{id}/dismiss", _dismiss, requests.Numbered),
        route("POST", "run", start_run),
    ]
    handlers = {HTTPException: lambda _, error: _failure(error)}
    return Guard(
        Starlette(routes=routes, lifespan=lifespan, exception_handlers=handlers), token, port
    )


def _add(visit: Visit, asked: requests.NewEdit) -> dict[str, int]:
    return {"edit": edits.add_edit(**asked.model_dump(), db=visit.db)}


def _undo(visit: Visit, asked: requests.Numbered) -> dict[str, int]:
    edits.undo_edit(asked.id, visit.db)
    return {"edit": asked.id}


def _accept(visit: Visit, asked: requests.Numbered) -> dict[str, int]:
    return {"edit": edits.accept_finding(asked.id, visit.db, reason=asked.reason)}


def _dismiss(visit: Visit, asked: requests.Numbered) -> dict[str, int]:
    return {"edit": edits.dismiss_finding(asked.id, visit.db, reason=asked.reason or "")}


async def _body(request: Request) -> bytes:
    body = b""
    async for part in request.stream():
        if len(body := body + part) > LONGEST_BODY:
            raise HTTPException(413, "The request is too long.")
    return body


def _fields(body: bytes) -> dict[str, Any]:
    try:
        fields = json.loads(body or b"{}")
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict):
        raise MistieError("The request should be a JSON object.")
    return fields


def _failure(error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return _json({"error": error.detail}, error.status_code)
    if isinstance(error, ValidationError):
        faults = (
            ": ".join([*map(str, fault["loc"][:1]), fault["msg"]]) for fault in error.errors()
        )
        return _json({"error": f"{'; '.join(faults)}."}, 400)
    refused = isinstance(error, MistieError | psycopg.DataError)
    return _json({"error": cause_of(error)}, 400 if refused else 500)


def _json(content: Any, status: int = 200) -> Response:
    text = json.dumps(_plain(content), separators=(",", ":"), allow_nan=False)
    return Response(text, status, media_type="application/json")


def _plain(content: Any) -> Any:
    """With lists for arrays, and null for what JSON has no number for."""
    if isinstance(content, dict):
        return {key: _plain(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [item if isinstance(item, str) else _plain(item) for item in content]
    if isinstance(content, np.ndarray | np.generic):
        if content.dtype.kind == "f" and not (known := np.isfinite(content)).all():
            content = np.where(known, content.astype(object), np.array(None))
        return content.tolist()
    return None if isinstance(content, float) and not math.isfinite(content) else content
