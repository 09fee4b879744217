"""The recipe: one TOML file that says how a compilation is made."""

import re
import tomllib
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from ..core.errors import FileError, MistieError, suggestion
from ..core.passwords import redact
from ..core.settings import Settings
from .basement.settings import METHODS as BASEMENT_METHODS
from .edges.settings import METHODS as EDGE_METHODS
from .edits.settings import Edit
from .filters.settings import METHODS as FILTER_METHODS
from .gravity.isostasy.settings import AiryMoho
from .gravity.settings import Reduce
from .gridding.settings import Bouguer, MinimumCurvature
from .levelling.settings import Level
from .merging.settings import METHODS as MERGES
from .method import Method
from .networks.settings import Network
from .operations.settings import METHODS as OPERATIONS
from .sources.settings import METHODS as SOURCE_METHODS
from .spectra.settings import METHODS as SPECTRAL_METHODS
from .tracks.settings import Tracks

DEFAULT_PATH = Path("mistie.toml")
DEFAULT_REDUCE = Reduce.model_validate({})
DEFAULT_TRACKS = Tracks.model_validate({})
METHODS: dict[str, type[Method]] = {
    "minimum_curvature": MinimumCurvature,
    "airy_moho": AiryMoho,
    "bouguer": Bouguer,
}

METHODS |= BASEMENT_METHODS
METHODS |= EDGE_METHODS
METHODS |= SOURCE_METHODS
METHODS |= SPECTRAL_METHODS
METHODS |= FILTER_METHODS
METHODS |= MERGES | OPERATIONS

S = TypeVar("S", bound=Settings)


class _Tables(Settings):
    tracks: Tracks = DEFAULT_TRACKS
    reduce: Reduce = DEFAULT_REDUCE
    level: dict[str, Level] = {}  # noqa: RUF012
    grids: dict[str, dict[str, Any]] = {}  # noqa: RUF012
    edits: list[dict[str, Any]] = []  # noqa: RUF012
    networks: dict[str, Network] = {}  # noqa: RUF012


@dataclass(frozen=True)
class Recipe:
    path: Path = DEFAULT_PATH
    text: str = ""
    tracks: Tracks = DEFAULT_TRACKS
    level: dict[str, Level] = field(default_factory=dict)
    grids: dict[str, Method] = field(default_factory=dict)
    edits: list[Edit] = field(default_factory=list)
    reduce: Reduce = DEFAULT_REDUCE
    networks: dict[str, Network] = field(default_factory=dict)

    def edit_label(self, index: int) -> str:
        """Names an `[[edits]]` entry in a message, by its line if it has a header."""
        headers = list(re.finditer(r"(?m)^[ \t]*\[\[\s*edits\s*]]", self.text))
        if index >= len(headers):
            return f"{self.path}: edit {index + 1}"
        line = self.text.count("\n", 0, headers[index].start()) + 1
        return f"{self.path}, line {line}: edit {index + 1}"

    def error(self, keys: tuple[str, ...], cause: str) -> FileError:
        """An error about the setting at `keys`, with its line if it can be found."""
        where = f"{'.'.join(keys)}: " if keys else ""
        # An unknown key is named in the message, and is not yet among the keys.
        named = (*keys, *re.findall(r"^unknown key '(.*?)'", cause))
        return FileError(self.path, where + cause, _line_of(self.text, named))


def read_recipe(path: str | PathLike[str] | None = None) -> Recipe:
    """The recipe at `path`, else in mistie.toml, else the defaults."""
    if path is None and not DEFAULT_PATH.exists():
        return Recipe()
    path = Path(path or DEFAULT_PATH)
    try:
        data = path.read_bytes()
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        document = tomllib.loads(text)
    except OSError as error:
        raise FileError(path, f"{error.strerror}.") from error
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise FileError(path, "this is not UTF-8 text. Save it as UTF-8.", line) from error
    except tomllib.TOMLDecodeError as error:
        raise FileError(path, f"this is not valid TOML: {error}.") from error

    text = redact(text)
    source = Recipe(path, text)
    tables = _validated(source, (), _Tables, document)
    grids = {}
    for name, entry in tables.grids.items():
        method = entry.get("method")
        if not isinstance(method, str) or method not in METHODS:
            problem = "it needs a method." if method is None else f"unknown method {method!r}."
            raise source.error(("grids", name), f"{problem} {suggestion(str(method), METHODS)}")
        grids[name] = _validated(source, ("grids", name), METHODS[method], entry)
    edits = []
    for index, entry in enumerate(tables.edits):
        try:
            edits.append(_validated(source, (), Edit, entry))
        except FileError as error:
            raise MistieError(f"{source.edit_label(index)}: {error.cause}") from None
    return Recipe(
        path,
        text,
        tables.tracks,
        tables.level,
        grids,
        edits,
        tables.reduce,
        networks=tables.networks,
    )


def _validated(recipe: Recipe, keys: tuple[str, ...], model: type[S], table: Any) -> S:
    try:
        return model.model_validate(table)
    except ValidationError as error:
        first = error.errors()[0]
        inner = (key for key in first["loc"] if isinstance(key, str) and not key.startswith("("))
        cause = first["msg"].removeprefix("Value error, ").replace("Input should", "should")
        if first["type"] in ("model_type", "dict_type"):
            cause = "should be a table"
        elif first["type"] == "list_type" and first["loc"] == ("edits",):
            cause = "write each as [[edits]], in double brackets"
        elif first["type"] == "missing":
            cause = "is required"
        stop = "" if cause.endswith((".", "?")) else "."
        raise recipe.error((*keys, *inner), cause + stop) from None


def _line_of(text: str, keys: tuple[str, ...]) -> int | None:
    """The line on which the last of `keys` appears, after each of the others has."""
    position, line = 0, None
    bare = re.sub(r"(?m)^\s*?#.*$", lambda comment: "\n" * comment[0].count("\n"), text)
    for key in keys:
        if found := re.compile(rf"(?<![\w-]){re.escape(key)}[\"']?\s*[=.\]]").search(
            bare, position
        ):
            position, line = found.end(), bare.count("\n", 0, found.start()) + 1
    return line
