"""Starts the viewer on a loopback port, and opens its page."""

import os
import secrets
import socket
import webbrowser
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from threading import Thread

from ...core.errors import MistieError
from ...db.connection import DatabaseLike, connect
from ...pipeline.runner import checked_recipe


def serve(
    recipe: Path | None = None,
    db: DatabaseLike = None,
    *,
    compilation: str | None = None,
    port: int = 0,
    browser: bool = True,
) -> None:
    """Until it is interrupted. Port 0 is any that is free."""
    if missing := [name for name in ("starlette", "uvicorn") if find_spec(name) is None]:
        raise MistieError(
            f"The viewer needs {' and '.join(missing)}. Install the extra `view`: "
            "pip install 'mistie[view]'"
        )
    import uvicorn

    from .app import make_app
    from .guard import LOOPBACK

    if recipe is not None:
        checked_recipe(recipe)
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise MistieError(f"Port {port} cannot be used: {cause}. Choose another --port.") from None
    with listener, suppress(KeyboardInterrupt):
        with connect(db, compilation=compilation) as database:
            url = database.url
        port, token = listener.getsockname()[1], secrets.token_urlsafe(32)
        app = make_app(url, token, port, recipe)
        address = f"http://{LOOPBACK}:{port}/?token={token}"
        print(f"{address}\nOpen this address in a browser. Ctrl-C stops the viewer.", flush=True)
        if browser:
            # Some browsers do not return until they are closed.
            Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        # A log of requests would hold the token.
        config = uvicorn.Config(
            app,
            log_level="error",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            ws="none",
        )
        uvicorn.Server(config).run([listener])
