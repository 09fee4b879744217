"""The viewer in headless Chromium. MISTIE_SCREENSHOTS=FOLDER keeps a picture of each step."""

import re
from contextlib import contextmanager

import mistie
import numpy as np
import pytest
from browsing import Visit, chromium, serving
from mistie.db.roles import set_up_roles
from playwright.sync_api import expect
from surveys import field, fleet, levelled

MARKUP = "<img src=x onerror=alert(1)><b>C1"
# Too slight to be kept out of the grid unasked, so it makes a stripe.
STEP, FIRST, LAST = 8.0, 1001, 1080
BURSTS = {"C2": (500, 560), "C3": (1500, 1560)}
RECIPE = """
[grids.free_air]
method = "minimum_curvature"
from = "levelled.free_air"
cell = 0.01
"""


@pytest.fixture(scope="module")
def tables():
    tables, rng = fleet(4, wander=0, noise=0.1), np.random.default_rng(0)
    tables[MARKUP] = tables.pop("C1")
    tables[MARKUP].loc[FIRST - 1 : LAST - 1, "free_air"] += STEP
    for name, (first, last) in BURSTS.items():
        tables[name].loc[first:last, "free_air"] += rng.normal(0, 20, last - first + 1)
    return tables


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("viewer")
    (folder / "mistie.toml").write_text(RECIPE)
    return folder


@pytest.fixture(scope="module")
def database(new_database, tables, folder):
    with mistie.connect(new_database()) as db:
        mistie.load(tables, db)
        mistie.run(folder / "mistie.toml", db)
        yield db


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def address(database, folder):
    with serving(folder, database.url) as address:
        yield address


@contextmanager
def visiting(browser, address):
    visit = Visit(browser, address)
    try:
        yield visit
        assert visit.page.locator("img, h2 *, #findings b *").count() == 0
        assert visit.problems == []
    finally:
        visit.photograph("last")
        visit.page.close()


@pytest.fixture
def visit(browser, address):
    with visiting(browser, address) as visit:
        yield visit


def place(tables, seq):
    return tuple(tables[MARKUP].loc[seq - 1, ["lon", "lat"]])


def map_error(visit, lon, lat):
    """The value that the page reads out at a place, less the true field."""
    visit.page.mouse.move(0, 0)
    visit.page.mouse.move(*visit.on_map(lon, lat))
    readout = visit.page.locator("#readout")
    expect(readout).to_contain_text(re.compile(r"°[NS].* mGal"))
    return float(readout.inner_text().split()[-2].replace("−", "-")) - field(lon, lat)


def stripe(visit, tables):
    """How far the map stands higher on the stretch than on the rest of the track."""
    inside, outside = (
        np.median([map_error(visit, *place(tables, seq)) for seq in samples])
        for samples in ((1020, 1040, 1060), (300, 700, 2000))
    )
    return inside - outside


def picture(visit):
    visit.page.mouse.move(0, 0)
    visit.wait_for_map()
    return visit.page.evaluate("() => document.getElementById('map').toDataURL()")


def sample_read_out(page):
    expect(page.locator("#readout")).to_contain_text("sample")
    return int(page.inner_text("#readout").split()[1].replace(",", ""))


def test_a_step_is_found_on_the_map_shifted_in_its_profile_and_undone(visit, database, tables):
    page = visit.page
    visit.photograph("1-map")
    striped = picture(visit)
    page.keyboard.press("b")
    assert picture(visit) != striped
    visit.photograph("2-before")
    page.click("#after")
    assert picture(visit) == striped
    assert stripe(visit, tables) > STEP / 2

    page.mouse.click(*visit.on_map(*place(tables, 1040)))
    expect(page.locator("#survey")).to_have_text(MARKUP)
    page.mouse.move(*visit.on_map(*place(tables, 1060)))
    assert sample_read_out(page) == pytest.approx(1060, abs=4)
    unmarked = picture(visit)
    page.mouse.move(*visit.on_profile(1040))
    assert sample_read_out(page) == pytest.approx(1040, abs=3)
    visit.wait_for_map()
    assert page.evaluate("() => document.getElementById('map').toDataURL()") != unmarked
    visit.photograph("3-profile")

    page.mouse.wheel(0, -400)
    expect(page.locator("#range")).not_to_contain_text("samples 1 to")
    # No hand lands on the very sample.
    visit.drag(visit.on_profile(FIRST - 3), visit.on_profile(LAST + 4))
    page.select_option("#action", "shift")
    expect(page.locator("#suggestions")).to_contain_text("crossing")
    for suggestion in page.locator("#suggestions button").all_inner_texts():
        assert float(suggestion.split()[0].replace("−", "-")) == pytest.approx(-STEP, abs=0.6)
    page.click("#save")
    assert database.value("select count(*) from mistie.edit") == 0, "it needs a reason"
    page.fill("#reason", "a <i>tare</i>")
    visit.photograph("4-selected")
    page.keyboard.press("Enter")
    expect(page.locator("#standing")).to_contain_text("1 change not yet run")
    [edit] = database.rows("select * from mistie.edit")
    assert (edit.action, edit.survey, edit.channel) == ("shift", MARKUP, "free_air")
    assert (edit.first_seq, edit.last_seq, edit.reason) == (FIRST, LAST, "a <i>tare</i>")
    assert edit.amount == pytest.approx(-STEP, abs=0.3)

    page.click("#run")
    expect(page.locator("#progress-lines")).not_to_be_empty()
    visit.photograph("5-running")
    expect(page.locator("#run")).to_be_enabled()
    expect(page.locator("#standing")).to_have_text(re.compile(r"run 2$"))
    page.click("#tab-edits")
    expect(page.locator("#edits")).to_contain_text("a <i>tare</i>")
    visit.photograph("6-mended")
    track = levelled(database).query("survey == @MARKUP")
    within = track.seq.between(FIRST, LAST)
    assert abs(track.error[within].mean() - track.error[~within].mean()) < 0.5
    page.keyboard.press("Escape")
    assert picture(visit) != striped
    assert abs(stripe(visit, tables)) < 1

    page.click("#undo")
    expect(page.locator("#standing")).to_contain_text("1 change not yet run")
    expect(page.locator("#undo")).to_be_disabled()
    assert database.value("select status from mistie.edit") == "undone"
    visit.photograph("7-undone")
    expect(page.locator("#error")).to_be_hidden()


def test_findings_are_stepped_through_and_accepted_or_dismissed(visit, database):
    page = visit.page
    one, two, *_ = database.rows("select * from mistie.finding order by rank")
    page.keyboard.press("n")
    expect(page.locator("#survey")).to_have_text(one.survey)
    first, last = visit.samples_shown()
    assert first < one.first_seq < one.last_seq < last
    visit.photograph("8-finding")
    page.click("text=Accept the fix")
    expect(page.locator("#survey")).to_have_text(two.survey)
    page.fill("#findings input", "a seamount")
    page.click("#findings button:text-is('Dismiss')")
    expect(page.locator("#findings .dismissed")).to_be_visible()
    visit.photograph("9-decided")
    statuses = dict(database.rows("select id, status from mistie.finding"))
    assert (statuses[one.id], statuses[two.id]) == ("accepted", "dismissed")


def test_a_refusal_is_shown_in_the_servers_words(visit):
    visit.page.fill("#survey-name", "<b>nowhere")
    visit.page.keyboard.press("Enter")
    expect(visit.page.locator("#error")).to_contain_text("<b>nowhere")
    visit.photograph("10-error")
    [logged] = visit.problems
    assert re.search(r"status of 4\d\d", logged)
    visit.problems.clear()


def test_a_reader_gets_no_controls_that_edit(browser, database, folder):
    reader = set_up_roles(database).reader
    with (
        serving(folder, f"{database.url}&options=-crole%3D{reader}") as address,
        visiting(browser, address) as visit,
    ):
        page = visit.page
        page.keyboard.press("p")
        expect(page.locator("#profile")).to_be_visible()
        first, _ = visit.samples_shown()
        visit.drag(visit.on_profile(first + 20), visit.on_profile(first + 80))
        assert visit.samples_shown() == pytest.approx((first + 20, first + 80), abs=3)
        expect(page.locator("#standing")).to_contain_text("read only")
        words = re.compile("Run|Undo|Save|Accept|Dismiss")
        assert page.locator("button").filter(has_text=words).count() == 0
        visit.photograph("11-reader")
