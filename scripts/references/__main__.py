"""Writes the reference pages that come from the code. `make references` runs this."""

from pathlib import Path
from tempfile import TemporaryDirectory

import mistie
from mistie.db.server import Server

from . import pages

with TemporaryDirectory() as home:
    server = Server(Path(home))
    try:
        with mistie.connect(server.start()) as db:
            written = pages(db)
    finally:
        server.stop()
for path, text in written.items():
    path.write_text(text, encoding="utf-8")
    print(f"Wrote {path.name}.")
