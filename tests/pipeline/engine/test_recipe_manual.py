"""The recipe's page leads to every method and key, and the manual's examples are valid."""

import re
import tomllib
from pathlib import Path
from typing import get_args

import pytest
from mistie.pipeline.catalogue import METHODS
from mistie.pipeline.edits.settings import Edit
from mistie.pipeline.engine.roster.settings import SurveyChoice
from mistie.pipeline.gravity.settings import Reduce
from mistie.pipeline.gravity.station_networks.settings import StationNetwork
from mistie.pipeline.interpretation.models.settings import ModelEntry, ModelFile
from mistie.pipeline.levelling.settings import Level
from mistie.pipeline.runner import checked_recipe
from mistie.pipeline.tracks.settings import TracksTable
from pydantic import BaseModel

DOCS = Path(__file__).parents[3] / "docs"
PAGES = {page.name: page.read_text(encoding="utf-8") for page in sorted(DOCS.rglob("*.md"))}
TABLES = {
    "surveys": SurveyChoice,
    "tracks": TracksTable,
    "edits": Edit,
    "level": Level,
    "networks": StationNetwork,
    "reduce": Reduce,
    "models": ModelEntry,
}


def keys(annotation):
    """Those of a settings model, and of every table inside it."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        annotation.model_rebuild()
        for name, field in annotation.model_fields.items():
            yield field.alias or name
            yield from keys(field.annotation)
    for inner in get_args(annotation):
        yield from keys(inner)


def words_in_code(*pages):
    spans = re.findall(r"```.*?```|`[^`]*`", "".join(PAGES[page] for page in pages), re.DOTALL)
    return set(re.findall(r"\w+", " ".join(spans)))


def test_the_manual_lists_every_method_with_a_link_to_a_page_that_names_it():
    pages = dict(
        re.findall(r"(?m)^\| \[`(\w+)`\]\((?:\S*/)?([\w.-]+)[^)]*\) \| \w", PAGES["recipe.md"])
    )
    assert set(pages) == set(METHODS)
    for method, page in pages.items():
        assert re.search(f'[`"]{method}[`"]', PAGES[page]), method


@pytest.mark.parametrize(("name", "model"), (TABLES | METHODS).items())
def test_every_key_is_named_on_a_page_that_the_recipe_links_to(name, model):
    rows = re.findall(rf"(?m)^\| \[?`\[*{name}\b.*", PAGES["recipe.md"])
    linked = re.findall(r"]\((?:[\w.]+/)*([\w-]+\.md)", " ".join(rows))
    assert not set(keys(model)) - words_in_code(*linked)


def test_every_key_of_a_model_file_is_named():
    assert not set(keys(ModelFile)) - words_in_code("basement.md")


def test_every_example_in_the_manual_is_valid(tmp_path):
    examples = re.findall(r"```toml\n(.*?)```", "".join(PAGES.values()), re.DOTALL)
    assert len(examples) > 10
    for example in examples:
        if "[[bodies]]" in example:
            ModelFile.model_validate(tomllib.loads(example))
        else:
            (path := tmp_path / "r.toml").write_text(example, encoding="utf-8")
            checked_recipe(path)
