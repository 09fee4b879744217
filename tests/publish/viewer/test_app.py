"""The viewer's routes and guards, on three cruises that straddle 180°. One has a step."""

import io
import socket
import sys
import time
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
import shapely
from mistie.core.errors import MistieError
from mistie.db import connect
from mistie.db.roles import set_up_roles
from mistie.loaders import load
from mistie.pipeline import run
from mistie.pipeline.compilations import freeze
from mistie.publish.viewer.app import make_app
from mistie.publish.viewer.serving import serve
from PIL import Image
from psycopg.conninfo import make_conninfo
from starlette.testclient import TestClient
from surveys import field, fleet, write

TOKEN, PORT = "sesame", 8642
HOME = f"http://127.0.0.1:{PORT}"
RECIPE = """
[grids.g]
method = "minimum_curvature"
from = "levelled.free_air"
cell = 0.02
blank_km = 15

[grids.raw]
method = "minimum_curvature"
from = "unlevelled.free_air"
cell = 0.02
blank_km = 15
"""
VIEW = {"box": "179,-1,181,1", "width": 400, "height": 400}
STRETCH = {"survey": "C0", "channel": "free_air", "first_seq": 10, "last_seq": 20}
EDIT = {"action": "shift", "amount": 3, "reason": "<b>a trial</b>", **STRETCH}
# Enough for any route to answer.
ASKED = VIEW | STRETCH | {"grid": "g", "x": 180, "y": 0, "reach": 1}
WRITES = (
    "select (select count(*) from mistie.run), array(select status from mistie.edit order by id)"
)


@pytest.fixture(scope="module")
def tables():
    tables = fleet(3, offset=8)
    tables["C1"].loc[600:760, "free_air"] += 40
    for table in tables.values():
        table["lon"] = (table.lon + 360) % 360 - 180
    return tables


@pytest.fixture(scope="module")
def recipe(tmp_path_factory):
    (path := tmp_path_factory.mktemp("viewer") / "mistie.toml").write_text(RECIPE)
    return path


@pytest.fixture(scope="module")
def db(new_database, tables, recipe):
    with connect(new_database()) as database:
        load(write(recipe.parent, tables), database)
        run(recipe, database)
        yield database


@contextmanager
def viewing(url, recipe=None):
    app = make_app(url, TOKEN, PORT, recipe)
    with TestClient(app, HOME, headers={"X-Mistie-Token": TOKEN}) as client:
        yield client


@pytest.fixture(scope="module")
def page(db, recipe):
    with viewing(db.url, recipe) as client:
        yield client


def get(page, route, **asked):
    response = page.get(f"/api/{route}", params=asked)
    assert response.status_code == 200, response.text
    return (
        np.array(Image.open(io.BytesIO(response.content))) if route == "image" else response.json()
    )


def every_route(page, method):
    routes = [r for r in page.app.app.routes if r.path.startswith("/api/") and method in r.methods]
    assert len(routes) >= 5
    return [route.path.replace("{id}", "1") for route in routes]


def finished(page):
    deadline = time.monotonic() + 120
    while (status := get(page, "run"))["running"] and time.monotonic() < deadline:
        time.sleep(0.1)
    return status


def true_field(x, y):
    return field(np.asarray(x) - 180, np.asarray(y))


@pytest.mark.parametrize(
    "headers",
    [
        {},
        {"X-Mistie-Token": TOKEN[:-1]},
        {"X-Mistie-Token": "sésame".encode()},
        {"Cookie": f"token={TOKEN}"},
        {"X-Mistie-Token": TOKEN, "Origin": "http://other.example"},
        {"X-Mistie-Token": TOKEN, "Origin": f"http://127.0.0.1:{PORT + 1}"},
        {"X-Mistie-Token": TOKEN, "Origin": "null"},
        {"X-Mistie-Token": TOKEN, "Host": f"other.example:{PORT}"},
        {"X-Mistie-Token": TOKEN, "Host": f"127.0.0.1:{PORT + 1}"},
    ],
)
def test_a_stranger_changes_and_sees_nothing(page, db, headers):
    stranger, before = TestClient(page.app, HOME, headers=headers), db.rows(WRITES)
    answers = [stranger.get(path, params=ASKED) for path in every_route(page, "GET")]
    answers += [stranger.post(path, json=EDIT) for path in every_route(page, "POST")]
    answers += [stranger.get("/"), stranger.get("/api/none"), stranger.options("/api/edits")]
    answers += [stranger.get("/api/state", params={"token": TOKEN})]
    assert {answer.status_code for answer in answers} == {403}
    # One text for all, so none says anything of the data or of what exists.
    assert len({answer.text for answer in answers}) == 1
    assert not any("access-control" in name for answer in answers for name in answer.headers)
    assert db.rows(WRITES) == before and not get(page, "run")["running"]


def test_the_page_itself_is_answered_under_a_strict_policy(page):
    browser = TestClient(page.app, f"http://localhost:{PORT}")
    answers = [browser.get("/", params={"token": TOKEN}), browser.get("/static/index.html")]
    answers += [
        page.get(p, params=ASKED, headers={"Origin": HOME}) for p in every_route(page, "GET")
    ]
    assert {answer.status_code for answer in answers} == {200}
    for answer in [*answers, browser.get("/"), page.get("/api/none")]:
        policy = answer.headers["content-security-policy"]
        assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
        assert not any(loose in policy for loose in ("unsafe", "*", "http"))
        assert answer.headers["referrer-policy"] == "no-referrer"
        assert "set-cookie" not in answer.headers
    assert browser.get("/static/%2e%2e/guard.py").status_code == 404


@pytest.mark.parametrize("who", ["reader", "edition"])
def test_a_reader_or_an_edition_sees_all_and_edits_nothing(db, who):
    if who == "reader":
        db.execute(f"create role onlooker login in role {set_up_roles(db, 'viewer').reader}")
        url = make_conninfo(db.url, user="onlooker")
    else:
        freeze("kept", db)
        with connect(db, compilation="kept") as edition:
            url = edition.url
    before = db.rows(WRITES)
    with viewing(url) as page:
        assert get(page, "state")["can_edit"] is False
        for path in every_route(page, "GET"):
            assert page.get(path, params=ASKED | {"side": "before"}).status_code == 200, path
        for path in every_route(page, "POST"):
            answer = page.post(path, json=EDIT)
            assert answer.status_code == 403
            assert ("only read" if who == "reader" else "an edition") in answer.json()["error"]
        assert not get(page, "run")["running"]
    assert db.rows(WRITES) == before


def test_the_map_is_in_one_piece_across_180(page):
    state = get(page, "state")
    x0, y0, x1, y1 = state["extent"]
    assert 179 < x0 < 179.6 and 180.4 < x1 < 181 and -1 < y0 < -0.4 and 0.4 < y1 < 1
    assert state["can_edit"] and state["surveys"] == ["C0", "C1", "C2"]
    assert [(grid["name"], grid["has_before"]) for grid in state["grids"]] == [
        ("g", True),
        ("raw", False),
    ]


def test_the_image_has_each_value_in_its_place(page, db):
    image, grid = get(page, "image", grid="g", low=-30, high=30, **VIEW), db.grid("g")
    assert image.shape == (400, 400, 4) and image[0, 0, 3] == 0 and image[200, 200, 3] == 255
    x, y = np.meshgrid(179.0025 + np.arange(400) / 200, 0.9975 - np.arange(400) / 200)
    redness, inner = image[..., 0].astype(int) - image[..., 2], np.s_[130:270, 130:270]
    assert np.corrcoef(redness[inner].ravel(), true_field(x, y)[inner].ravel())[0, 1] > 0.8
    node = grid.sel(lon=180.2, lat=-0.1, method="nearest")
    found = get(page, "value", grid="g", x=float(node.lon), y=float(node.lat))
    assert found["value"] == pytest.approx(float(node)) and found["lon"] < -179
    assert get(page, "value", grid="g", x=170, y=0)["value"] is None


def test_before_is_the_grid_that_the_recipe_makes_of_unlevelled_values(page, db):
    raw, levelled = (db.grid(name).sel(lon=slice(179.7, 180.3), lat=0) for name in ("raw", "g"))
    places = raw.lon.values[::6].tolist()
    before = [get(page, "value", grid="g", side="before", x=x, y=0)["value"] for x in places]
    assert before == pytest.approx(raw.values[::6], abs=1e-3)
    assert np.abs(before - levelled.values[::6]).max() > 1
    sides = [get(page, "image", grid="g", side=side, **VIEW) for side in ("before", "after")]
    assert (sides[0] != sides[1]).any(axis=2)[150:250, 150:250].mean() > 0.9


def test_tracks_are_simplified_and_cut_to_the_view(page, tables):
    for track in get(page, "tracks", **VIEW)["tracks"]:
        table = tables[track["survey"]]
        drawn = shapely.MultiLineString([np.reshape(line, (-1, 2)) for line in track["lines"]])
        sailed = shapely.LineString(np.c_[table.lon % 360, table.lat])
        assert sailed.buffer(0.005).contains(drawn) and drawn.length > 0.9 * sailed.length
        assert shapely.get_num_coordinates(drawn) < len(table) / 20
    close = get(page, "tracks", **VIEW | {"box": "180.1,0.1,180.3,0.3"})["tracks"]
    points = np.concatenate([line for track in close for line in track["lines"]]).reshape(-1, 2)
    assert np.abs(points - [180.2, 0.2]).max() < 0.11
    assert get(page, "tracks", **VIEW | {"box": "10,0,11,1"}) == {"tracks": []}


def test_crossovers_are_thinned_to_the_largest(page, db):
    stored = db.query("select mistie, residual, survey_a from mistie.crossover")
    worst = stored.loc[stored.mistie.abs().idxmax()]
    few = get(page, "crossovers", channel="free_air", **VIEW | {"width": 32, "height": 32})
    assert few["total"] == len(stored) > 4 * 16 and len(few["x"]) <= 16
    assert (few["mistie"][-1], few["residual"][-1], few["survey_a"][-1]) == (
        pytest.approx(worst.mistie, abs=1e-3),
        pytest.approx(worst.residual, abs=1e-3),
        worst.survey_a,
    )


@pytest.mark.parametrize(("survey", "seq"), [("C0", 77), ("C2", 1500), ("C1", 2400)])
def test_a_click_finds_the_sample_and_its_profile(page, tables, survey, seq):
    sample = tables[survey].iloc[seq - 1]
    x, y = sample.lon % 360, sample.lat
    assert get(page, "pick", x=x + 1e-4, y=y, reach=0.01) == {"survey": survey, "seq": seq}
    assert get(page, "pick", x=x + 2, y=y, reach=0.01)["survey"] is None
    profile = get(page, "profile", survey=survey, first_seq=seq, last_seq=seq + 50, width=500)
    first = [profile[key][0] for key in ("seq", "x", "y", "loaded")]
    assert first == pytest.approx([seq, x, y, sample.free_air], abs=1e-4)


def test_land_is_where_it_should_be(page):
    found = get(page, "land", box="175,-20,183,-15", width=800, height=500)
    rings = [shapely.Polygon(np.reshape(ring, (-1, 2))) for ring in found["rings"]]
    viti_levu, koro_sea = shapely.Point(178, -17.8), shapely.Point(180, -18)
    assert shapely.contains(rings, viti_levu).sum() == 1 and not any(
        shapely.contains(rings, koro_sea)
    )
    assert "180°" in [line["label"] for line in found["graticule"]]


@pytest.mark.parametrize("width", [400, 700, 960])
def test_a_wide_map_keeps_every_continent(page, width):
    found = get(page, "land", box="2,-70,171,50", width=width, height=int(0.72 * width))
    rings = [shapely.Polygon(np.reshape(ring, (-1, 2))) for ring in found["rings"]]
    delhi, riyadh, lusaka, alice_springs = (77, 29), (47, 25), (28, -15), (134, -24)
    for place in delhi, riyadh, lusaka, alice_springs:
        assert shapely.contains_xy(rings, *place).sum() == 1
    assert not shapely.contains_xy(rings, 80, -20).any()


@pytest.mark.parametrize(
    ("route", "asked", "cause"),
    [
        ("image", {"grid": "gg"}, "Did you mean 'g'?"),
        ("image", {"grid": "raw", "side": "before"}, "has no before"),
        ("image", {"width": 100_000}, "width"),
        ("colours", {"low": 5, "high": 1}, "cannot run from 5"),
        ("tracks", {"box": "1,1,0,0"}, "least of each first"),
        ("land", {"box": "0,0,nan,1"}, "box"),
        ("profile", {"survey": "C'; --"}, "C'; --"),
        ("crossovers", {"channel": "\0"}, "NUL"),
    ],
)
def test_a_bad_request_is_told_why(page, route, asked, cause):
    answer = page.get(f"/api/{route}", params=ASKED | asked)
    assert answer.status_code == 400 and cause in answer.json()["error"]


def test_an_edit_is_stored_pending_and_undone(page, db):
    for bad in ({"reason": " "}, {"amount": None}, {"survey": "none"}, {"action": "drop"}):
        assert page.post("/api/edits", json=EDIT | bad).status_code == 400
    assert page.post("/api/edits", content="[").status_code == 400
    number = page.post("/api/edits", json=EDIT).json()["edit"]
    stored = db.rows("select * from mistie.edit where id = %s", [number])[0]._asdict()
    assert EDIT.items() <= stored.items() and get(page, "state")["pending"] == 1
    assert page.post(f"/api/edits/{number}/undo").json() == {"edit": number}
    [listed] = [edit for edit in get(page, "edits")["edits"] if edit["id"] == number]
    assert listed["text"] == "shift C0 free_air by 3 in samples 10 to 20"
    assert listed["status"] == "undone" and get(page, "state")["pending"] == 0


def test_a_finding_is_accepted_and_a_run_applies_it(page, db, tables):
    step = get(page, "findings")["findings"][0]
    assert (step["survey"], step["kind"], step["has_fix"]) == ("C1", "jump", True)
    wrong = tables["C1"].iloc[600:761]
    x, y = wrong.lon % 360, wrong.lat
    assert step["box"] == pytest.approx([x.min(), y.min(), x.max(), y.max()], abs=0.01)
    dismissal = page.post(f"/api/findings/{step['id']}/dismiss", json={"reason": "rock"}).json()
    assert get(page, "findings")["findings"][0]["status"] == "dismissed"
    page.post(f"/api/edits/{dismissal['edit']}/undo")
    assert page.post(f"/api/findings/{step['id']}/accept", json={"reason": None}).is_success

    def largest_mistie():
        return abs(get(page, "crossovers", channel="free_air", **VIEW)["mistie"][-1])

    before, last = largest_mistie(), get(page, "state")["run"]
    assert page.post("/api/run").json()["running"]
    assert "already" in page.post("/api/run").json()["error"]
    status = finished(page)
    assert status["error"] is None and status["run"] > last
    assert "Tracks: 1 of 1" in status["lines"]
    assert status["lines"][-1] == f"Published run {status['run']}."
    assert get(page, "state")["pending"] == 0 and largest_mistie() < before - 20


def test_a_failed_run_gives_its_cause(db, tmp_path):
    (recipe := tmp_path / "bad.toml").write_text(RECIPE.replace("blank_km", "blank", 1))
    with viewing(db.url, recipe) as page:
        last = page.post("/api/run").json()["run"]
        status = finished(page)
    assert "bad.toml" in status["error"] and "blank_km" in status["error"] and status["run"] == last


def test_polar_data_are_in_metres(new_database, tmp_path):
    turn = np.linspace(0, 340, 2000)
    table = pd.DataFrame({"lon": turn - 180, "lat": 85.0, "free_air": np.sin(turn / 9)})
    with connect(new_database()) as db, viewing(db.url) as page:
        assert get(page, "state")["grids"] == [] and get(page, "tracks", **VIEW) == {"tracks": []}
        load(write(tmp_path, {"ring": table}), db)
        run({}, db, until="tracks")
        state = get(page, "state")
        view = VIEW | {"box": ",".join(map(str, state["extent"]))}
        [track] = get(page, "tracks", **view)["tracks"]
        radii = np.hypot(*np.concatenate(track["lines"]).reshape(-1, 2).T)
        # Five degrees from the pole, at this projection's scale of 0.973 there.
        assert state["plane"]["kind"] == "polar" and radii == pytest.approx(543_600, rel=0.005)
        # Greenwich is straight down.
        assert get(page, "pick", x=0, y=-543_600, reach=5000) == {"survey": "ring", "seq": 1059}


def test_the_command_says_what_stops_it(monkeypatch):
    taken = socket.create_server(("127.0.0.1", 0))
    with taken, pytest.raises(MistieError, match="Choose another --port"):
        serve(port=taken.getsockname()[1])
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    with pytest.raises(MistieError, match=r"needs uvicorn.*mistie\[view\]"):
        serve()


def test_stations_are_thinned_to_the_screen_and_keep_their_numbers(page, new_database, tmp_path):
    assert get(page, "stations", **VIEW)["x"] == []
    assert not get(page, "state")["has_stations"]
    rows = "179.5,0.5,1\n179.501,0.501,2\n179.501,0.501,2\n-179.5,-0.5,3\n170,0,4\n"
    (tmp_path / "south.csv").write_text(f"lon,lat,bouguer\n{rows}")
    (tmp_path / "north.csv").write_text("lon,lat,bouguer\n179.2,0.9,5\n")
    with connect(new_database()) as database, viewing(database.url) as own:
        load(sorted(tmp_path.glob("*.csv")), database, kind="stations")
        assert get(own, "state")["has_stations"]
        found = get(own, "stations", box="179.01,-0.99,181.01,1.01", width=200, height=200)
    assert found["total"] == 5
    assert sorted(zip(*(found[k] for k in ("survey", "seq", "x", "flagged")), strict=True)) == [
        ("north", 1, 179.2, False),
        ("south", 3, 179.501, True),
        ("south", 4, 180.5, False),
    ]
