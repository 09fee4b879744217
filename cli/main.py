"""The `mistie` command. Each command imports its work only when it is run."""

import atexit
import gc
import io
import sys

import typer

from ..core.errors import MistieError, UsageError, debugging
from ..core.progress import say
from ..core.workers import collect_seldom
from .commands import (
    comparing,
    demo,
    editing,
    exporting,
    loading,
    modelling,
    nightly,
    plotting,
    querying,
    removing,
    reporting,
    running,
)
from .commands.administration import compilations, roles, server
from .commands.quality import findings, lines
from .options import Db, remember_db
from .terminal import leave_ascii_locale, quieten_libraries, unforeseen

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for command in (
    demo.demo,
    loading.load,
    loading.survey,
    running.run,
    nightly.nightly,
    removing.remove,
    removing.restore,
    running.status,
    findings.findings,
    lines.precision,
    lines.line_spectrum,
    querying.sql,
    exporting.export,
    plotting.plot,
    reporting.report,
    reporting.view,
    comparing.compare,
    modelling.model,
    modelling.step,
    compilations.freeze,
    compilations.compilations,
    compilations.drop,
):
    app.command()(command)
editing.app.command()(findings.accept)
editing.app.command()(findings.dismiss)
app.add_typer(editing.app, name="edit")
server.app.command()(roles.roles)
app.add_typer(server.app, name="db")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"mistie {version('mistie')}")
        raise typer.Exit


@app.callback()
def mistie(
    db: Db = None,
    _: bool = typer.Option(
        False, "--version", callback=_print_version, is_eager=True, help="Print the version."
    ),
) -> None:
    """Level gravity and magnetic surveys in PostGIS.

    Try `mistie demo` in an empty folder. For your own data: `mistie load FILES`, `mistie run`, then
    `mistie plot free_air map.png`.

    Exit status: 0 done, 1 something was refused or failed, 2 wrong usage.
    """
    remember_db(db)


def main() -> None:
    leave_ascii_locale()
    collect_seldom()
    # Or Python would take every library apart, object by object, before it ends.
    atexit.register(gc.freeze)
    # A name that the terminal's encoding lacks must not stop a command that has done its work.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if not debugging():
        quieten_libraries()
    try:
        app(prog_name="mistie")
    except MistieError as error:
        say(str(error))
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except OSError as error:
        say(f"{error.filename}: {error.strerror}." if error.filename else f"{error}.")
        sys.exit(1)
    except Exception as error:
        import psycopg

        if isinstance(error, psycopg.Error):
            say(f"The database says: {error}")
        elif debugging():
            raise
        else:
            say(unforeseen(error))
        sys.exit(1)


if __name__ == "__main__":
    main()
