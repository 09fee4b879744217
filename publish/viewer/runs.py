"""A run started from the page. It has a process of its own, which is this module run as a program.

So the page stays alive while it works, and outlives it if it runs out of memory.
"""

import json
import re
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile
from threading import Lock, Thread
from typing import IO, Any

import psycopg

from ...core import progress
from ...core.errors import MistieError, print_if_debugging
from ...core.passwords import redact

COUNT = re.compile(r"(.*): [\d,]+ of [\d,]+")
MOST_LINES = 200


class Runs:
    """One at a time."""

    def __init__(self, url: str, recipe: Path | None) -> None:
        self._job = json.dumps({"url": url, "recipe": recipe and str(recipe)})
        self._lock = Lock()
        self._process: subprocess.Popen[str] | None = None
        self._lines: list[str] = []
        self._error: str | None = None
        self._started = self._ended = 0.0

    def status(self) -> dict[str, Any]:
        with self._lock:
            running = self._process is not None
            seconds = round((time.monotonic() if running else self._ended) - self._started, 1)
            lines = self._lines[-MOST_LINES:]
            return {"running": running, "lines": lines, "error": self._error, "seconds": seconds}

    def start(self) -> None:
        with self._lock:
            if self._process is not None:
                raise MistieError("A run is already going.")
            cause = TemporaryFile("w+", encoding="utf-8", errors="replace")  # noqa: SIM115
            # -P keeps a file in the user's folder from passing for a library.
            self._process = process = subprocess.Popen(
                [sys.executable, "-P", "-X", "utf8", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=cause,
                stderr=subprocess.PIPE,
                encoding="utf-8",
                errors="replace",
            )
            self._lines, self._error = ["Working out what has changed."], None
            self._started = time.monotonic()
        Thread(target=self._follow, args=(process, cause), daemon=True).start()

    def stop(self) -> None:
        """What it has finished is kept for the next run, and the published result is untouched."""
        if process := self._process:
            process.terminate()
            process.wait()

    def _follow(self, process: "subprocess.Popen[str]", cause: IO[str]) -> None:
        assert process.stdin is not None and process.stderr is not None
        reader = Thread(target=self._read, args=(process.stderr,), daemon=True)
        reader.start()
        # Not as an argument, where other users could read a password.
        with suppress(BrokenPipeError), process.stdin:
            process.stdin.write(self._job)
        code = process.wait()
        # The workers of a run that was killed may hold the pipe open.
        reader.join(timeout=2)
        with cause, self._lock:
            cause.seek(0)
            if code:
                how = (
                    f"by signal {-code}, as when memory runs out" if code < 0 else "without a cause"
                )
                self._error = cause.read().strip() or f"The run was ended {how}."
            self._process, self._ended = None, time.monotonic()

    def _read(self, stream: IO[str]) -> None:
        lines = self._lines
        with stream:
            for line in filter(None, map(str.rstrip, stream)):
                now, before = COUNT.fullmatch(line), COUNT.fullmatch(lines[-1])
                with self._lock:
                    if now and before and now[1] == before[1]:
                        lines.pop()
                    lines.append(line)


def cause_of(error: Exception) -> str:
    if isinstance(error, MistieError):
        return redact(str(error))
    if isinstance(error, psycopg.Error):
        return redact(f"The database says: {error}")
    print_if_debugging(error)
    return redact(f"mistie failed in a way that it should not ({type(error).__name__}: {error}).")


def _run(url: str, recipe: str | None) -> int:
    """Progress goes to stderr, as it does from the command, and a failure's cause to stdout."""
    from ... import pipeline

    progress.SECONDS_BETWEEN_LOG_LINES = 0
    try:
        summary = pipeline.run(recipe, url)
    except Exception as error:
        print(cause_of(error))
        return 1
    ending = "Everything is up to date." if summary.run is None else f"Published run {summary.run}."
    progress.say("\n".join([*summary.notes, ending]))
    return 0


if __name__ == "__main__":
    sys.exit(_run(**json.load(sys.stdin)))
