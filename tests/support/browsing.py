"""Starts `mistie view`, and works its page in headless Chromium as a person would."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from urllib.parse import parse_qs, urlsplit

from playwright.sync_api import expect, sync_playwright

LAPTOP = {"width": 1366, "height": 768}
PATIENCE_MS = 60_000
# The margins of the profile's plot, in pixels.
LEFT, RIGHT = 64, 16

expect.set_options(timeout=PATIENCE_MS)


@contextmanager
def chromium():
    name = os.environ.get("CHROMIUM", "chromium")
    program = shutil.which(name)
    assert program, f"There is no program {name}. `make test` installs it."
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@contextmanager
def serving(folder, url=None):
    """Gives the address that `mistie view` prints when it is started in `folder`."""
    command = [sys.executable, "-m", "mistie.cli.main", "view", "--no-browser"]
    env = {**os.environ, **({"MISTIE_DB": url} if url else {})}
    with (
        TemporaryFile("w+") as errors,
        subprocess.Popen(
            command, cwd=folder, env=env, stdout=subprocess.PIPE, stderr=errors, text=True
        ) as server,
    ):
        try:
            found = (re.search(r"http://\S+token=[\w-]+", row) for row in server.stdout)
            if address := next(filter(None, found), None):
                yield address[0]
        finally:
            server.terminate()
        server.wait()
        errors.seek(0)
        said = errors.read()
        assert address and "Traceback" not in said, said


class Visit:
    """One tab. `problems` gathers console errors, dialogs and requests to any other server."""

    def __init__(self, browser, address):
        self.page = page = browser.new_page(viewport=LAPTOP)
        self.problems, self.view = [], None
        self.origin = address.split("/?")[0] + "/"
        page.set_default_timeout(PATIENCE_MS)
        page.on("console", lambda said: said.type == "error" and self.problems.append(said.text))
        page.on("pageerror", lambda error: self.problems.append(str(error)))
        page.on("dialog", lambda dialog: (self.problems.append(dialog.message), dialog.dismiss()))
        page.on("request", self._note)
        page.goto(address)
        page.locator("#findings li").first.wait_for()
        self.wait_for_map()

    def _note(self, request):
        parts = urlsplit(request.url)
        if not request.url.startswith(self.origin):
            self.problems.append(f"A request went to {request.url}")
        elif parts.path == "/api/tracks":
            self.view = [float(edge) for edge in parse_qs(parts.query)["box"][0].split(",")]

    def wait_for_map(self):
        for _ in range(2):
            self.page.wait_for_function("() => document.getElementById('busy').hidden")
            self.page.evaluate("() => new Promise(requestAnimationFrame)")

    def on_map(self, x, y):
        """The pixel of a place, going by the box that the page last asked the server for."""
        self.wait_for_map()
        (x0, y0, x1, y1), box = self.view, self.page.locator("#map").bounding_box()
        return (
            box["x"] + box["width"] * (x - x0) / (x1 - x0),
            box["y"] + box["height"] * (y1 - y) / (y1 - y0),
        )

    def samples_shown(self):
        numbers = re.findall(r"\d+", self.page.inner_text("#range").replace(",", ""))
        return int(numbers[0]), int(numbers[1])

    def on_profile(self, seq):
        (first, last), box = self.samples_shown(), self.page.locator("#profile").bounding_box()
        along = (box["width"] - LEFT - RIGHT) * (seq - first) / (last - first)
        return box["x"] + LEFT + along, box["y"] + box["height"] / 2

    def drag(self, start, end):
        mouse = self.page.mouse
        mouse.move(*start)
        mouse.down()
        mouse.move(*end, steps=3)
        mouse.up()

    def photograph(self, name):
        """Keeps a screenshot if MISTIE_SCREENSHOTS names a folder."""
        if folder := os.environ.get("MISTIE_SCREENSHOTS"):
            self.wait_for_map()
            self.page.screenshot(path=Path(folder, f"{name}.png"))
