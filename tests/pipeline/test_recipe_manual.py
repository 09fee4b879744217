import re
from pathlib import Path

from mistie.pipeline.recipe import METHODS

DOCS = Path(__file__).parents[2] / "docs"


def test_the_manual_lists_every_method_with_a_link_to_a_page_that_names_it():
    manual = (DOCS / "recipe.md").read_text(encoding="utf-8")
    pages = dict(re.findall(r"(?m)^\| \[`(\w+)`\]\(([\w.-]+)[^)]*\) \| \w", manual))
    assert set(pages) == set(METHODS)
    for method, page in pages.items():
        assert re.search(f'[`"]{method}[`"]', (DOCS / page).read_text(encoding="utf-8")), method
