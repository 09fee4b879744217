"""Each kind of result's revision: a hash of the code that makes it, so nobody has to raise it."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, cached_property
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING
from uuid import uuid4

from .kinds import KINDS, PLUMBING

if TYPE_CHECKING:
    from .reach import Code

ROOT = Path(__file__).parents[3]
# All that a job may run.
FOLDERS = ("core", "db", "loaders", "pipeline", "sql")


class Revisions:
    """Of some source `files`, by path. Parsing takes a second, so answers are kept in a file.

    That is the first of `stores` that can be written. It holds only for exactly these files.
    """

    def __init__(self, files: Mapping[str, bytes], stores: tuple[Path, ...] = ()) -> None:
        self.files, self._stores = files, stores
        whole = sha256()
        for path in sorted(files):
            whole.update(b"%s\0%s\0" % (path.encode(), files[path]))
        self.build = whole.hexdigest()[:16]

    def of(self, kind: str | type) -> str:
        name = kind if isinstance(kind, str) else _name(kind)
        if name not in self._known:
            self._known[name] = self._code.hash(self.reach(kind))
            self._keep()
        return self._known[name]

    def reach(self, kind: str | type) -> set[str]:
        """The names of the definitions in a revision."""
        if isinstance(kind, str):
            roots = [*KINDS[kind]]
        else:
            roots = [*KINDS["grid"], *filter(self._code.has, map(_name, kind.__mro__))]
        others = self._code.expanded(root for own in KINDS.values() for root in own)
        return self._code.reach(roots, others)

    @cached_property
    def _code(self) -> "Code":
        from .reach import Code

        return Code(self.files, PLUMBING)

    @cached_property
    def _known(self) -> dict[str, str]:
        known: dict[str, str] = {}
        for store in self._stores:
            with suppress(OSError, ValueError, LookupError, TypeError):
                known |= json.loads(store.read_bytes())[self.build]
        return known

    def _keep(self) -> None:
        for store in self._stores:
            with suppress(OSError):
                store.parent.mkdir(parents=True, exist_ok=True)
                draft = store.with_suffix(f".{uuid4().hex}")
                draft.write_text(json.dumps({self.build: self._known}))
                draft.replace(store)
                return


@cache
def installed() -> Revisions:
    files = {}
    for top in FOLDERS:
        for folder, inner, names in os.walk(ROOT / top):
            inner[:] = [name for name in inner if name != "__pycache__"]
            prefix = Path(folder).relative_to(ROOT).as_posix()
            for name in names:
                # An editor's lock or backup may be named so too.
                if name.endswith((".py", ".sql")) and not name.startswith("."):
                    text = Path(folder, name).read_bytes()
                    files[f"{prefix}/{name}"] = text.replace(b"\r\n", b"\n")
    stores = [Path(__file__).with_name("__pycache__") / "revisions.json"]
    with suppress(RuntimeError):
        caches = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        stores.append(caches / "mistie" / f"{sha256(os.fsencode(ROOT)).hexdigest()[:16]}.json")
    return Revisions(files, tuple(stores))


def _name(method: type) -> str:
    return f"{method.__module__.partition('.')[2]}:{method.__name__}"
