"""`mistie db`."""

import typer

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Control the private server kept in MISTIE_HOME (default ./.mistie).",
)


@app.command()
def start() -> None:
    """Start the server, creating it if need be. Other commands do this by themselves."""
    print(f"Running at {_started()}")


@app.command()
def stop() -> None:
    """Stop the server. Its data stay where they are."""
    from ..db.server import Server, default_home

    print("Stopped." if Server(default_home()).stop() else "It was not running.")


@app.command()
def url() -> None:
    """Start the server and print its URL, as in: psql "$(mistie db url)"."""
    print(_started())


def _started() -> str:
    from ..db import connect
    from ..db.server import Server, default_home

    with connect(Server(default_home()).start()) as database:
        return database.url
