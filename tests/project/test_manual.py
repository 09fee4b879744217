"""The manual's links lead somewhere, and it leaves out no page."""

import re
import runpy
from pathlib import Path

import pytest
from worked_examples import BLOCK, PICTURE, opening

ROOT = Path(__file__).parents[2]
PAGES = sorted((ROOT / "docs").rglob("*.md"))


def links(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for target in re.findall(r"]\(([^)\s]+)\)", prose):
        if "://" not in target:
            path, _, anchor = target.partition("#")
            yield (page.parent / path).resolve() if path else page.resolve(), anchor


def anchors(page):
    prose = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    headings = re.findall(r"(?m)^#+ (.*)", prose)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_link_leads_to_a_page_and_heading():
    broken = [
        (page.name, target.name, anchor)
        for page in [ROOT / "README.md", *PAGES]
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert not broken


def test_the_readme_lists_every_page():
    assert {page.resolve() for page in PAGES} <= {target for target, _ in links(ROOT / "README.md")}


@pytest.mark.parametrize("guide", sorted(ROOT.glob("docs/guides/*.md")), ids=lambda page: page.stem)
def test_a_guide_opens_with_an_example_whose_picture_make_draws(guide, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts/pictures")
    drawn = runpy.run_path(ROOT / "scripts/pictures/__main__.py")["PAGES"]
    start = opening(guide.read_text(encoding="utf-8"))
    assert BLOCK.search(start) and PICTURE.search(start)
    assert start.count("\n## ") <= 1 and "\n| `" not in start, "keys come after the example"
    assert guide.stem in drawn


def test_every_picture_is_small_and_is_one_that_make_draws():
    shown = set()
    for page in [ROOT / "README.md", *PAGES]:
        text = page.read_text(encoding="utf-8")
        followed = opening(text) if page.parent.name == "guides" else text
        shown |= {(page.parent / link).resolve() for link in PICTURE.findall(followed)}
    pictures = {path.resolve() for path in (ROOT / "docs").rglob("*.png")}
    assert pictures == shown
    assert not [path.name for path in pictures if path.stat().st_size > 150_000]
