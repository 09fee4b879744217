"""`mistie db`."""

import shlex
from typing import Annotated

import typer

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Control the private server kept in MISTIE_HOME (default ./.mistie).",
)


@app.command()
def start(
    port: Annotated[
        int | None,
        typer.Option(
            min=1024,
            max=65535,
            help="Also listen on this port of 127.0.0.1, with a password, until the server stops.",
        ),
    ] = None,
) -> None:
    """Start the server, creating it if need be. Other commands do this by themselves."""
    print(f"Running at {_started(port)}")
    if port:
        from ....db.server import Server, default_home, loopback

        file = Server(default_home()).password_file
        print(f"Also at {loopback.url(port)}")
        print(f"The password is the last field of {file}. For QGIS, GDAL and psql:")
        print(f"  export PGPASSFILE={shlex.quote(str(file))}")


@app.command()
def stop() -> None:
    """Stop the server. Its data stay where they are."""
    from ....db.server import Server, default_home

    print("Stopped." if Server(default_home()).stop() else "It was not running.")


@app.command()
def url() -> None:
    """Start the server and print its URL, as in: psql "$(mistie db url)"."""
    print(_started())


def _started(port: int | None = None) -> str:
    from ....db import connect
    from ....db.server import Server, default_home

    with connect(Server(default_home()).start(port)) as database:
        return database.url
