"""Profiles against the files that were loaded, and against the public views."""

import json

import numpy as np
import pytest
import xarray as xr
from mistie.core.errors import MistieError
from mistie.db import connect
from mistie.loaders import load
from mistie.pipeline import run
from mistie.pipeline.edits import add_edit
from mistie.publish import plot
from mistie.publish.tracks.profile import as_json
from mistie.publish.tracks.reading import read_profile
from surveys import KM, cruise, field, fleet, write

SPIKES = {701: 90.0, 1502: -70.0}


@pytest.fixture(scope="module")
def sailed(new_database, tmp_path_factory):
    """Three levelled cruises, and one that was loaded afterwards. C0 has faults and edits."""
    folder, tables = tmp_path_factory.mktemp("profiles"), fleet(3)
    faulty = tables["C0"]
    faulty["depth"] = 3000 + 200 * np.sin(np.arange(len(faulty)) / 100)
    faulty.loc[[seq - 1 for seq in SPIKES], "free_air"] += list(SPIKES.values())
    faulty.loc[199:329, "free_air"] += 40
    faulty.loc[1999:2099, "free_air"] = np.nan
    tables["new.1"] = cruise(30, 9)
    tables["new.1"].loc[np.arange(len(tables["new.1"])) % 5 > 0, "free_air"] = np.nan
    *files, late = write(folder, tables)
    with connect(new_database()) as db:
        load(files, db)
        nodes = np.linspace(-0.8, 0.8, 161)
        grid = xr.DataArray(field(*np.meshgrid(nodes, nodes)), {"lat": nodes, "lon": nodes})
        grid.assign_attrs(units="mGal").to_dataset(name="z").to_netcdf(folder / "satellite.nc")
        load(folder / "satellite.nc", db)
        add_edit("exclude", db=db, survey="C0", first_seq=900, last_seq=902, reason="clamped")
        (folder / "mistie.toml").write_text('[level.free_air]\ncheck = "satellite"')
        run(folder / "mistie.toml", db, until="level")
        load(late, db, name="new.1")
        yield db, tables


def test_a_profile_holds_what_the_file_and_the_views_do(sailed):
    db, tables = sailed
    profile, table = read_profile(db, "C0"), tables["C0"]
    assert (profile.channel, profile.unit, profile.state) == ("free_air", "mGal", "levelled")
    assert profile.seq.tolist() == list(range(1, len(table) + 1)) and not profile.thinned
    np.testing.assert_allclose(profile.loaded, table.free_air, atol=1e-9)
    np.testing.assert_allclose([profile.lon, profile.lat], [table.lon, table.lat], atol=1e-9)
    excluded = np.where(np.isin(profile.seq, [900, 901, 902]), np.nan, 0)
    np.testing.assert_allclose(profile.depth, table.depth + excluded, atol=0.5)
    np.testing.assert_allclose(profile.km, 0.25 * (profile.seq - 1) + excluded, atol=1.5)
    np.testing.assert_allclose(profile.grids["satellite"], field(table.lon, table.lat), atol=0.1)
    view = db.query("select * from mistie.levelled where survey = 'C0' order by seq")
    rows, kept = view.seq - 1, view.flag.fillna("") != "excluded"
    np.testing.assert_allclose(profile.cleaned[rows], view.value.where(kept))
    np.testing.assert_allclose(profile.levelled[rows], view.levelled.where(kept))
    assert [flag or "" for flag in profile.flag[rows]] == view.flag.fillna("").tolist()
    assert {"jump", "spike", "excluded"} <= set(profile.flag)
    assert [(f.first_seq, f.last_seq) for f in profile.findings if f.kind == "jump"] == [(200, 330)]


@pytest.mark.parametrize("survey", ["C0", "C2"])
def test_crossings_are_the_levelled_values_of_the_other_track(sailed, survey):
    db, _ = sailed
    expected = []
    for own, other in ("ab", "ba"):
        query = f"""
            select seq_{own}, survey_{other}, seq_{other} from mistie.crossover
            where channel = 'free_air' and survey_{own} = %s and reason is distinct from 'excluded'
        """
        expected += db.rows(query, [survey])
    view = dict(iter(db.query("select * from mistie.levelled order by seq").groupby("survey")))
    seq, names, at = zip(*sorted(expected), strict=True)
    values = [np.interp(x, view[n].seq, view[n].levelled) for n, x in zip(names, at, strict=True)]
    crossings = read_profile(db, survey).crossings
    assert len(seq) > 20 and tuple(crossings.survey) == names
    np.testing.assert_allclose([crossings.seq, crossings.value], [seq, values], atol=1e-3)


def test_neighbours_are_the_levelled_values_beside_the_track(sailed):
    db, _ = sailed
    query = """
        select seq_a, survey_b, distance_km, value_b + correction as value
        from mistie.neighbour_tie as tie
        join mistie.levelled on (survey, seq, levelled.channel) = (survey_b, seq_b, tie.channel)
        where survey_a = 'C1' and not end_on
    """
    ties, found = db.query(query), read_profile(db, "C1").neighbours
    assert len(found.seq) > 50
    for seq, value, survey, km in zip(*found[:4], strict=True):
        same = (ties.seq_a == seq) & (ties.survey_b == survey) & np.isclose(ties.distance_km, km)
        assert np.abs(ties.value[same] - value).min() < 0.2


# The first reads the range in full, and the second goes by the blocks.
@pytest.mark.parametrize("most", [1000, 64])
def test_thinning_keeps_spikes_gaps_and_exclusions(sailed, most):
    db, tables = sailed
    full, thinned = read_profile(db, "C0"), read_profile(db, "C0", most_points=most)
    assert thinned.thinned and most / 4 < len(thinned.seq) <= most
    assert {1, *SPIKES, 900, len(tables["C0"])} <= set(thinned.seq)
    assert np.isnan(thinned.loaded[(thinned.seq >= 2000) & (thinned.seq <= 2100)]).any()
    for name in ("loaded", "cleaned", "levelled", "km", "depth", "lon"):
        np.testing.assert_array_equal(getattr(thinned, name), getattr(full, name)[thinned.seq - 1])
    assert np.nanmax(thinned.cleaned) == np.nanmax(full.cleaned)
    assert np.nanmin(thinned.cleaned) == np.nanmin(full.cleaned)
    assert 0 < len(thinned.crossings.seq) <= most / 4 and len(thinned.neighbours.seq) <= most / 4


@pytest.mark.parametrize("first, last", [(128, 255), (701, 701), (2010, 2050), (2600, 10**12)])
def test_a_range_is_that_part_of_the_whole(sailed, first, last):
    db, _ = sailed
    full, part = read_profile(db, "C0"), read_profile(db, "C0", "free_air", first, last)
    for name in ("seq", "loaded", "levelled", "km", "flag"):
        np.testing.assert_array_equal(getattr(part, name), getattr(full, name)[first - 1 : last])
    inside = (full.crossings.seq >= first) & (full.crossings.seq <= last)
    np.testing.assert_allclose(part.crossings.value, full.crossings.value[inside])


def test_a_survey_that_has_not_been_run_has_its_readings_and_distances(sailed):
    db, _ = sailed
    profile = read_profile(db, "new.1", last_seq=2001)
    assert profile.state == "loaded" and np.isnan(profile.cleaned).all()
    # Its sparse readings make one line, with no break between them.
    assert profile.seq.tolist() == list(range(1, 2002, 5))
    np.testing.assert_allclose(profile.loaded, field(profile.lon, profile.lat), atol=1e-9)
    np.testing.assert_allclose(profile.km, 0.25 * (profile.seq - 1), atol=1.5)


def test_edits_are_shown_where_they_select_samples(sailed):
    db, tables = sailed
    x = 20 * KM
    box = f"POLYGON((-{x} -{x}, {x} -{x}, {x} {x}, -{x} {x}, -{x} -{x}))"
    with db.connection.transaction(force_rollback=True):
        area = add_edit("exclude", db=db, polygon=box, reason="a wreck")
        add_edit("shift", db=db, survey="C0", channel="depth", amount=5, reason="draught")
        first, *stretches = read_profile(db, "C0").edits
    assert first[1:] == ("exclude", 900, 902, None, "clamped", False)
    assert len(stretches) > 1 and {(e.id, e.pending) for e in stretches} == {(area, True)}
    inside = np.flatnonzero((tables["C0"][["lon", "lat"]].abs() <= x).all(axis=1)) + 1
    assert [n for e in stretches for n in range(e.first_seq, e.last_seq + 1)] == inside.tolist()


def test_json_has_null_for_what_is_missing(sailed):
    db, tables = sailed
    sent = json.loads(json.dumps(as_json(read_profile(db, "C0")), allow_nan=False))
    assert sent["loaded"][2050] is None and sent["channels"] == ["free_air", "depth"]
    assert sent["removed"]["seq"] == list(SPIKES)
    assert sent["removed"]["value"] == pytest.approx(tables["C0"].free_air[[700, 1501]].tolist())


@pytest.mark.parametrize(
    "arguments, message",
    [
        (["C00"], "no survey of tracks named 'C00'. Did you mean 'C0'"),
        (["C0", "freeair"], "no channel 'freeair'. Did you mean 'free_air'"),
        (["C0", None, 0], "count from 1"),
        (["C0", None, 9, 8], "after the last"),
        (["C0", None, 10**12], "has only"),
    ],
)
def test_bad_requests_are_explained(sailed, arguments, message):
    with pytest.raises(MistieError, match=message):
        read_profile(sailed[0], *arguments)


def panel(figure, label):
    return next(axes for axes in figure.axes if axes.get_ylabel().startswith(label))


def drawn(figure, label="free_air"):
    """The first and last sample of a panel's loaded curve."""
    return panel(figure, label).lines[0].get_xdata()[[0, -1]].tolist()


def test_the_picture_has_every_channel_against_sample_numbers_and_distance(sailed, tmp_path):
    db, tables = sailed
    figure, table = plot("profile.C0", tmp_path / "C0.png", db), tables["C0"]
    values = panel(figure, "free_air (mGal)")
    np.testing.assert_allclose(values.lines[0].get_ydata(), table.free_air, atol=1e-9)
    assert drawn(figure) == drawn(figure, "depth (m)") == [1, len(table)]
    assert panel(figure, "depth").yaxis_inverted()
    keys = {text.get_text() for text in values.get_legend().get_texts()}
    assert {"Loaded", "Cleaned", "Levelled", "Grid satellite", "Crossing tracks"} <= keys
    removed = panel(figure, "removed").lines[-1].get_ydata()
    assert removed[[seq - 1 for seq in SPIKES]] == pytest.approx(list(SPIKES.values()), abs=2)
    written = [text.get_text() for axes in figure.axes for text in axes.texts]
    assert "1 exclude: clamped" in written and any(" jump, 200-330" in text for text in written)
    [top] = figure.axes[0].child_axes
    km = [float(label.get_text()) for label in top.get_xticklabels()]
    assert len(km) > 4 and top.get_xticks() == pytest.approx(4 * np.array(km), abs=6)


def test_small_values_are_written_out_on_their_axis(sailed):
    axes = panel(figure := plot("profile.C1", db=sailed[0]), "free_air")
    axes.set_ylim(-2e-4, 2e-4)
    figure.draw_without_rendering()
    assert axes.yaxis.get_offset_text().get_text() == ""
    assert max(float(t.get_text().replace("−", "-")) for t in axes.get_yticklabels()) < 1e-3


def test_a_line_a_range_or_a_finding_chooses_the_samples(sailed):
    db, _ = sailed
    [ends] = db.rows(
        "select first_seq, last_seq from mistie.line where (survey, number) = ('C1', 3)"
    )
    assert drawn(plot("profile.C1", db=db, line=3)) == list(ends)
    assert drawn(plot("profile.new.1.free_air", db=db, first_seq=11, last_seq=51)) == [11, 51]
    jump = db.value("select id from mistie.finding where (kind, first_seq) = ('jump', 200)")
    # With its own length of 131 samples on each side.
    assert drawn(plot("profile", db=db, finding=jump)) == [69, 461]
    with pytest.raises(MistieError, match="is about C0, not C1"):
        plot("profile.C1", db=db, finding=jump)


def test_a_redelivery_is_drawn_as_loaded_until_it_is_run(sailed):
    """This replaces C0, so no later test may use it."""
    db, tables = sailed
    jump = db.value("select id from mistie.finding where (kind, first_seq) = ('jump', 200)")
    table = tables["C0"][500:].assign(line=np.where(np.arange(len(tables["C0"]) - 500) < 70, 3, 1))
    load({"C0": table}, db)
    profile = read_profile(db, "C0")
    assert (profile.state, profile.findings, profile.edits) == ("loaded", [], [])
    assert profile.loaded[0] == pytest.approx(table.free_air.iloc[0])
    assert drawn(plot("profile.C0", db=db, line=3)) == [1, 70]
    with pytest.raises(MistieError, match="has been replaced"):
        plot("profile", db=db, finding=jump)


@pytest.mark.parametrize(
    "name, options, message",
    [
        ("profile", {}, "needs a survey"),
        ("profile.C1.magnetic", {}, "no channel 'magnetic'"),
        ("profile.satellite", {}, "has no track"),
        ("profile.C1", {"line": 99}, "no line '99'"),
        ("profile.C1", {"line": 1, "first_seq": 2000}, "outside that range"),
        ("profile.C1", {"finding": 10**20}, "no finding"),
        ("profile.C1", {"finding": 1, "line": 1}, "no line or range"),
        ("profile.C1", {"first_seq": 1.5}, "should be an integer"),
        ("profile.C1", {"tracks": True}, "are for maps"),
        ("profile.new.1", {"first_seq": 2, "last_seq": 4}, "nothing to draw"),
        ("C1", {"line": 1}, "are for profile.SURVEY"),
    ],
)
def test_bad_pictures_are_explained(sailed, name, options, message):
    with pytest.raises(MistieError, match=message):
        plot(name, db=sailed[0], **options)
