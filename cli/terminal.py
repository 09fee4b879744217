"""Keeps what Python and its libraries would say, or trip over, from the user of a command."""

import logging
import os
import sys
import warnings

from ..core.errors import DEBUG


def leave_ascii_locale() -> None:
    """Start again in UTF-8 mode, where Python could not even spell a name such as Baía.

    Only at its start can Python be told how to read arguments and file names. What is printed
    stays in ASCII, with escapes.
    """
    if sys.getfilesystemencoding() == "ascii" and "utf8" not in sys._xoptions:
        env = {"PYTHONIOENCODING": "ascii:backslashreplace", **os.environ, "PYTHONUTF8": "1"}
        os.execve(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]], env)


def quieten_libraries() -> None:
    """Their warnings are for programmers. mistie prints its own, and never through `warnings`."""
    if not sys.warnoptions:
        warnings.simplefilter("ignore")
        os.environ["PYTHONWARNINGS"] = "ignore"  # For worker processes.
    logging.getLogger().addHandler(logging.NullHandler())
    sys.unraisablehook = lambda _: None


def unforeseen(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "There is not enough memory. Try larger cells, fewer files or fewer --workers."
    detail = " ".join(str(error).split())[:300]
    return (
        f"mistie failed in a way that it should not ({type(error).__name__}: {detail}). "
        f"To see where, run the command again with {DEBUG}=1 in its environment."
    )
