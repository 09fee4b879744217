"""The report's pictures, drawn only if the page that it replaces does not have them already.

Each picture in a page carries a digest of what it shows and of the code that drew it. So the page
is its own cache, which needs no right to write to the database and serves an edition too.
"""

import re
from base64 import b64encode
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from threading import Lock
from typing import Any, Self

import numpy as np

from ... import core, pipeline
from ...core.workers import cores
from .painter import Painter

KEPT = re.compile(
    r'data-shows="([0-9a-f]{32}-\d)" src="data:image/webp;base64,([A-Za-z0-9+/=]+)"', re.ASCII
)
LIBRARIES = ("mistie", "matplotlib", "pillow")


@dataclass(frozen=True)
class Picture:
    shows: str
    # Waits until it is drawn.
    base64: Callable[[], str]


class Pictures:
    """Draws beside the caller, who can go on reading the database."""

    def __init__(self, earlier: Path | None = None, painter: Painter | None = None) -> None:
        self._kept: dict[str, str] = {}
        with suppress(OSError):
            if earlier and earlier.is_file():
                self._kept = dict(KEPT.findall(earlier.read_text("latin-1")))
        self._painter = painter or Painter()
        # matplotlib serves one thread at a time. Gridding releases the GIL.
        self._drawing = Lock()
        self._queue, self._solvers = ThreadPoolExecutor(1), ThreadPoolExecutor(cores())
        self._queued: list[tuple[Future[None], Callable[[], None]]] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for pool in self._queue, self._solvers:
            pool.shutdown(cancel_futures=True)

    def of(
        self, count: int, draw: Callable[..., list[bytes]], *shown: Any, solve: bool = False
    ) -> list[Picture]:
        """The `count` pictures of `draw(*shown)`, which must depend on nothing else.

        With `solve`, each of `shown` is a `partial` whose result `draw` takes in its place.
        """
        digest = sha256(_code())
        _add(digest.update, [draw.__name__, shown])
        keys = [f"{digest.hexdigest()[:32]}-{number}" for number in range(count)]
        if all(key in self._kept for key in keys):
            return [Picture(key, partial(self._kept.__getitem__, key)) for key in keys]
        jobs = [self._solvers.submit(job) for job in shown if solve]
        drawn: list[bytes] = []

        def paint(painter: Painter | None = None) -> None:
            work = partial(draw, *([job.result() for job in jobs] or shown))
            if not (made := painter and painter.drawn(work)):
                with self._drawing:
                    made = work()
            drawn.extend(made)

        self._queued.append((self._queue.submit(paint, self._painter), paint))

        def text(number: int) -> str:
            self._finish()
            return b64encode(drawn[number]).decode()

        return [Picture(key, partial(text, number)) for number, key in enumerate(keys)]

    def _finish(self) -> None:
        """The caller has nothing left to read, so it draws too, from the other end of the queue."""
        while self._queued:
            queued, paint = self._queued.pop()
            if queued.cancel():
                paint()
            else:
                queued.result()


def _add(update: Callable[[bytes], None], shown: object) -> None:
    if isinstance(shown, dict):
        _add(update, list(shown.items()))
    elif isinstance(shown, partial):
        _add(update, [shown.func.__name__, shown.args, shown.keywords])
    elif isinstance(shown, list | tuple):
        update(b"[%d" % len(shown))
        for item in shown:
            _add(update, item)
    elif isinstance(shown, np.ndarray):
        update(f"{shown.dtype}{shown.shape}".encode() + shown.tobytes())
    else:
        update(f"{shown!r},".encode())


@cache
def _code() -> bytes:
    """A digest of all that turns numbers into a picture."""
    gridding = Path(pipeline.__file__).parent / "grids" / "gridding"
    folders = Path(__file__).parents[1], Path(core.__file__).parent, gridding
    digest = sha256(repr([version(library) for library in LIBRARIES]).encode())
    for file in (file for folder in folders for file in sorted(folder.rglob("*.py"))):
        digest.update(file.read_bytes())
    return digest.digest()
