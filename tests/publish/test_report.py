import os
import re
import sys
from base64 import b64decode
from functools import partial
from html.parser import HTMLParser

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mistie.core.errors import MistieError
from mistie.db import connect
from mistie.loaders import load
from mistie.pipeline import run
from mistie.publish import report
from mistie.publish.plots import by_name as plots
from mistie.publish.plots.maps.stored import outlines
from mistie.publish.plots.picture_files import save
from mistie.publish.report import charts, page
from mistie.publish.report.channel import illustrate
from mistie.publish.report.page import render
from mistie.publish.report.painter import Painter
from mistie.publish.report.pictures import Pictures
from psycopg import Rollback
from surveys import cruise, field, fleet, levelled, write

ODD = "<img src=x onerror=a()> $\\bad{$ \"&'"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def values(self, attribute):
        return [found[attribute] for _, found in self.tags if attribute in found]


def points(path):
    return np.array(re.findall(r"-?\d+", path.replace("h0", " ")), float).reshape(-1, 2)


def read_off(ticks, places):
    """Values at these places on an axis, from its labels alone."""
    at, labels = zip(*ticks, strict=True)
    values = [float(label.replace("−", "-").replace(",", "").rstrip("%")) for label in labels]
    return np.polyval(np.polyfit(at, values, 1), places)


@pytest.fixture(scope="module")
def margin(new_database, tmp_path_factory):
    """Five cruises that cross, one with an awkward name, and one that crosses nothing."""
    folder = tmp_path_factory.mktemp("margin")
    tables = fleet(5) | {"Alone": cruise(0, lines=2, centre=(1.6, 0))}
    with connect(new_database()) as db:
        load(write(folder, tables), db)
        db.execute("update mistie_store.delivery set name = %s where name = 'C0'", [ODD])
        (folder / "mistie.toml").write_text("# </pre><script>a()</script>\n")
        run(folder / "mistie.toml", db)
        yield db


@pytest.fixture(scope="module")
def free_air(margin):
    (channel,) = page._channels(margin)
    with Pictures() as pictures:
        illustrate(margin, channel, outlines(margin), 300, pictures)
    return channel


def test_survey_statistics_match_a_count_by_hand(margin):
    ties = margin.query("select * from mistie.crossover")
    rows = margin.rows("select * from mistie.survey_statistics")
    assert len(rows) == 6
    for row in rows:
        own = ties[(ties.survey_a == row.survey) | (ties.survey_b == row.survey)]
        used = own[own.used]
        assert (row.crossovers, row.used) == (len(own), len(used))
        columns = {"before": "mistie", "after": "residual", "held_out": "held_out_residual"}
        for stage, column in columns.items():
            sizes = used[column].dropna().abs()
            expected = [sizes.median(), (sizes**2).mean() ** 0.5] if len(sizes) else [None, None]
            found = [getattr(row, f"{figure}_{stage}") for figure in ("median", "rms")]
            assert found == pytest.approx(expected)


def test_a_survey_that_crosses_nothing_has_a_datum_of_its_own(margin):
    groups = margin.rows("select * from mistie.datum order by survey_count")
    assert [set(row.surveys) for row in groups] == [{"Alone"}, {ODD, "C1", "C2", "C3", "C4"}]
    assert groups[0].datum != groups[1].datum


def test_the_page_needs_nothing_else_and_names_stay_text(margin, tmp_path):
    shown = Page(report(tmp_path / "report.html", margin))
    assert ODD in shown.text and "</pre><script>" in shown.text
    assert "script" not in dict(shown.tags) and not shown.values("onerror")
    assert [src[:16] for src in shown.values("src")] == ["data:image/webp;"] * 7
    assert set(shown.values("href")) <= {"data:,", *(f"#{name}" for name in shown.values("id"))}
    ties = margin.query("select * from mistie.crossover where used")
    assert f"→ {ties.held_out_residual.abs().median():.2f} mGal" in shown.text
    assert "2 groups" in shown.text
    assert [file.name for file in tmp_path.iterdir()] == ["report.html"]


def test_a_second_process_draws_the_same_picture(margin, monkeypatch):
    module, tracks = sys.modules[Painter.__module__], outlines(margin)
    draw = partial(page.drawing.track_map, tracks)
    with Painter() as painter:
        painter.start(margin)
        assert painter.drawn(draw) is None
        monkeypatch.setattr(module, "FEWEST_RECORDS_FOR_PROCESSES", 0)
        monkeypatch.setattr(module, "cores", lambda: 2)
        painter.start(margin)
        assert painter.drawn(draw) == draw()
        # The caller draws once that process is lost.
        assert painter.drawn(partial(os._exit, 1)) is None
        with Pictures(None, painter) as pictures:
            [picture] = pictures.of(1, page.drawing.track_map, tracks)
            assert b64decode(picture.base64()) == draw()[0]


def test_only_the_pictures_that_changed_are_drawn_again(margin, tmp_path, monkeypatch):
    def pictures(text):
        return re.findall(r'base64,([^"]+)"', text)

    # A mark in each of the page's pictures shows which are kept.
    first = render(margin)
    (path := tmp_path / "r.html").write_text(first.replace("base64,", "base64,KEPT"), "utf-8")
    assert pictures(render(margin, path)) == [f"KEPT{one}" for one in pictures(first)]
    with margin.transaction():
        margin.execute("update mistie_store.residual set held_out_residual = -held_out_residual")
        now = pictures(render(margin, path))
        raise Rollback
    assert [one.startswith("KEPT") for one in now] == [True, *[False] * 3, *[True] * 3]
    assert now[1] == pictures(first)[1] and now[3] != pictures(first)[3]

    shown = Pictures(path).of(1, page.drawing.track_map, outlines(margin))[0].shows
    assert shown in first
    monkeypatch.setattr(sys.modules[Pictures.__module__], "_code", lambda: b"another release")
    assert Pictures().of(1, page.drawing.track_map, outlines(margin))[0].shows != shown


def test_a_curve_reads_as_the_levelled_view_and_its_dots_close_the_crossovers(margin, free_air):
    samples, curve = levelled(margin).query("survey == 'C2'"), free_air.curves["C2"]
    x, y = points(curve.line).T
    unit = abs(np.diff(read_off(curve.y_ticks, [0, 1]))[0])
    expected = np.interp(read_off(curve.x_ticks, x), samples.seq, samples.correction)
    assert read_off(curve.y_ticks, y) == pytest.approx(expected, abs=3 * unit)

    sides = """
        select seq_a as seq, value_a as own, survey_b as other, seq_b as at, value_b as theirs
        from mistie.crossover where used and survey_a = 'C2'
        union all select seq_b, value_b, survey_a, seq_a, value_a
        from mistie.crossover where used and survey_b = 'C2' order by 1
    """
    others = dict(list(levelled(margin).groupby("survey")))
    closing = [
        row.theirs
        + np.interp(row.at, others[row.other].seq, others[row.other].correction)
        - row.own
        for row in margin.rows(sides)
    ]
    bottom, top = read_off(curve.y_ticks, [charts.HEIGHT, 0])
    drawn = read_off(curve.y_ticks, points(curve.dots + curve.beyond)[:, 1])
    assert np.sort(drawn) == pytest.approx(np.sort(np.clip(closing, bottom, top)), abs=2 * unit)


def test_the_sketch_after_levelling_is_nearer_the_true_field(free_air):
    errors = []
    for grid in (solve() for solve in free_air.sketch.solves("mGal")):
        lon, lat = np.meshgrid(grid.frame.x, grid.frame.y)
        errors.append(np.nanstd((grid.values - field(lon, lat))[np.hypot(lon, lat) < 0.4]))
    assert errors[1] < errors[0] / 2


def test_the_plot_of_corrections_is_the_levelled_view(margin, tmp_path):
    figure = plots.draw(margin, f"corrections.{ODD}")
    seq, correction = figure.axes[0].lines[0].get_data()
    samples = levelled(margin).query("survey == @ODD")
    assert np.interp(samples.seq, seq, correction) == pytest.approx(samples.correction.to_numpy())
    save(figure, tmp_path / "corrections.png")


@given(st.integers(2, 5000), st.integers(0, 2**16))
def test_a_thinned_curve_keeps_a_lone_spike(count, seed):
    correction = np.zeros(count)
    correction[seed % count] = 10
    none, unknown = np.empty(0), np.full(count, np.nan)
    curve = charts.curve(np.arange(1.0, count + 1), correction, unknown, none, none, 60)
    assert read_off(curve.y_ticks, points(curve.line)[:, 1]).max() == pytest.approx(10, abs=0.1)


def test_a_histogram_accounts_for_every_mistie():
    (histogram,) = charts.histograms([np.r_[np.zeros(75), np.full(25, 9.0)]], limit=2)
    assert (histogram.count, histogram.beyond) == (100, 25)
    tallest = read_off(histogram.y_ticks, points(histogram.bars)[:, 1]).max()
    assert tallest == pytest.approx(75, abs=0.5)


def test_a_report_follows_one_survey_across_180_from_loading_to_findings(db, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "Nothing has been levelled" in Page(report("r.html", db)).text
    table = cruise(40, centre=(180, -20))
    load(write(tmp_path, {"Fiji": table.assign(lon=(table.lon + 180) % 360 - 180)}), db)
    shown = Page(report("r.html", db))
    assert "Nothing has been levelled" in shown.text and len(shown.values("src")) == 1

    run(db=db)
    (channel,) = page._channels(db)
    with Pictures() as pictures:
        illustrate(db, channel, outlines(db), 300, pictures)
    west, _, east, _ = channel.sketch.frame.edges
    assert 179 < west < 180 < east < 181

    finding = db.value("""
        insert into mistie_store.finding
            (track_id, kind, detail, evidence, suggestion, fix, condemns, spoils)
        select id, 'sign', '<b>Inverted</b>', '{"slope": -1}', '', '{"a": 1}', true, true
        from mistie_store.track returning id
    """)
    load(write(tmp_path, {"Later": cruise(0, lines=2)}), db)
    text = Page(report("r.html", db)).text
    assert "No crossover could be used" in text and "<b>Inverted</b>" in text
    assert f"mistie edit accept {finding}" in text
    assert "do not include 1 survey as now loaded: Later" in text


def test_a_failure_leaves_the_earlier_report(db, tmp_path, monkeypatch):
    path = tmp_path / "report.html"
    path.write_text("earlier")
    monkeypatch.setattr(page, "render", lambda *_: "\ud800")
    with pytest.raises(UnicodeError):
        report(path, db)
    assert path.read_text() == "earlier" and list(tmp_path.iterdir()) == [path]
    with pytest.raises(MistieError, match="Cannot write"):
        report(tmp_path / "absent" / "report.html", db)


def test_the_command_writes_only_html(mistie):
    assert "Wrote r.html" in mistie("report", "r.html").stdout
    assert ".html" in mistie("report", "cruise.csv", status=2).stderr


def test_the_page_counts_misties_apart_and_names_any_harm(margin):
    with margin.transaction():
        margin.execute("update mistie_store.adjustment set neighbours_after = 99")
        page = render(margin)
        raise Rollback
    [row] = margin.rows("select * from mistie.statistics where channel = 'free_air'")
    assert "Levelling made neighbours agree less" in page and "→ 99.0 mGal" in page
    assert f"{row.between_used} between surveys and {row.within_used} within one" in page
