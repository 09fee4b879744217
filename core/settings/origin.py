"""Who follows a recipe, and from where."""

import getpass
import os
import socket
from dataclasses import dataclass
from pathlib import Path
from typing import Self


@dataclass(frozen=True)
class Origin:
    login: str
    role: str
    host: str
    folder: str
    # None for a dict, and for the defaults.
    recipe_file: str | None

    @classmethod
    def of_this_process(cls, role: str, recipe_file: Path | None = None) -> Self:
        try:
            login = getpass.getuser()
        except (KeyError, OSError):
            login = f"uid {os.getuid()}"
        try:
            folder = str(Path.cwd())
        except OSError:
            folder = "(deleted)"
        # A link that is pointed at another recipe is still the same file to its user.
        file = _text(recipe_file.parent.resolve() / recipe_file.name) if recipe_file else None
        return cls(_text(login), role, _text(socket.gethostname()), _text(folder), file)

    def shares_folder(self, other: Self) -> bool:
        return (self.host, self.folder) == (other.host, other.folder)

    def shares_file(self, other: Self) -> bool:
        same = (self.host, self.recipe_file) == (other.host, other.recipe_file)
        return same and self.recipe_file is not None

    def is_same_user(self, other: Self) -> bool:
        """The same person, in the same folder or with the same file."""
        same = (self.login, self.role) == (other.login, other.role)
        return same and (self.shares_folder(other) or self.shares_file(other))

    def __str__(self) -> str:
        return f"{self.login} (role {self.role}) from {self.host}:{self.recipe_file or self.folder}"


def _text(name: str | Path) -> str:
    return os.fsencode(name).decode(errors="backslashreplace")
