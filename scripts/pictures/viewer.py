"""The viewer's page on simulated cruises, with a tare selected in one."""

from pathlib import Path

import mistie
from browsing import Visit, chromium, serving
from mistie.pipeline.simulation import Step, simulate_margin

RECIPE = """
[grids.free_air]
method = "minimum_curvature"
from = "levelled.free_air"
blank_km = 25
"""
CHANNELS = ("free_air", "depth")
TARE = Step("DEMO05", 2001, 2200, 9)


def page(_text):
    (recipe := Path("mistie.toml")).write_text(RECIPE)
    with mistie.connect() as db:
        made = simulate_margin(Path("cruises"), cruises=6, channels=CHANNELS, step=TARE)
        mistie.load(made.files, db)
        mistie.run(recipe, db)
    with chromium() as browser, serving(Path.cwd()) as address:
        visit = Visit(browser, address)
        tab = visit.page
        tab.click(f"#findings button:has-text('samples {TARE.first:,} to')")
        tab.wait_for_selector("#profile")
        visit.drag(visit.on_profile(TARE.first), visit.on_profile(TARE.last))
        tab.select_option("#action", "shift")
        tab.click("#suggestions button >> nth=0")
        tab.fill("#reason", "a tare of the meter")
        tab.click("#zoom-out")
        visit.wait_for_map()
        tab.screenshot(path="viewer.png")
    return visit.problems
