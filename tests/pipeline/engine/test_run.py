import numpy as np
import pytest
from mistie.core.errors import MistieError, UsageError
from mistie.loaders import load
from mistie.pipeline import run
from pyproj import Transformer
from surveys import cruise, field, write

OFFSETS = {"A": 6, "B": -6, "C": 0}


def ships(centre=(0.0, 0.0)):
    """Three cruises over the known field, moved to `centre`, whose offsets average zero."""
    tables = {}
    for number, (name, offset) in enumerate(OFFSETS.items()):
        table = cruise(5 + 60 * number, number, size_km=30, start=f"{2000 + number}")
        table["free_air"] += offset
        table["lon"] = (table.lon + centre[0] + 180) % 360 - 180
        tables[name] = table
    return tables


def grid(name="g", source="levelled.free_air", settings="cell = 0.01"):
    return f'[grids.{name}]\nmethod = "minimum_curvature"\nfrom = "{source}"\n{settings}\n'


def error_rms(values, lon, lat):
    """Against the true field, in the middle of the surveyed area, apart from the datum."""
    middle = np.hypot(lon, lat) < 0.11
    assert middle.sum() > 100
    return np.std((np.asarray(values) - field(lon, lat))[middle])


@pytest.fixture
def follow(db, tmp_path):
    def follow(text, **options):
        (tmp_path / "r.toml").write_text(text)
        return run(tmp_path / "r.toml", db, **options)

    return follow


@pytest.fixture
def loaded(db, tmp_path):
    load(write(tmp_path, ships()), db)


def made(summary):
    return summary.tracks, summary.levelled, summary.grids


def test_a_run_redoes_only_what_changed(db, loaded, follow, tmp_path):
    assert made(follow(grid())) == (["A", "B", "C"], ["free_air"], ["g"])
    assert follow("# a remark\n" + grid(settings="cell = 0.01\nkeep_turns = false")).run is None
    text = grid() + grid("raw", "unlevelled.free_air")
    assert made(follow(text)) == ([], [], ["raw"])
    text += "[level.free_air]\nmin_angle = 10\n"
    assert made(follow(text)) == ([], ["free_air"], ["g"])

    between = "select id from mistie.crossover where (survey_a, survey_b) = ('A', 'C') order by id"
    untouched = db.rows(between)
    text += "[tracks.surveys.B]\ndespike = false\n"
    assert made(follow(text)) == (["B"], ["free_air"], ["g", "raw"])
    load(write(tmp_path, {"D": cruise(33, 9, size_km=30)}), db)
    assert made(follow(text)) == (["D"], ["free_air"], ["g", "raw"])
    assert db.rows(between) == untouched != []

    assert follow(grid()).removed == ["raw"]
    assert db.rows("select name from mistie.grid") == [("g",)]
    assert db.value("select to_regclass('grid.raw')") is None
    assert db.value("select count(*) from mistie_store.track") == 4


def test_a_run_in_stages_does_each_once(db, loaded, follow):
    assert made(follow(grid(), until="tracks")) == (["A", "B", "C"], [], [])
    assert db.value("select count(*) from mistie.crossover") == 0
    assert made(follow(grid(), until="crossovers")) == ([], [], [])
    assert db.value("select count(*) from mistie.crossover") > 0
    assert made(follow(grid(), until="level")) == ([], ["free_air"], [])
    assert follow(grid(), until="level").run is None
    assert made(follow(grid())) == ([], [], ["g"])
    with pytest.raises(UsageError, match="Did you mean 'grids'"):
        follow("", until="grid")


def test_a_failed_run_publishes_nothing_and_its_work_is_not_repeated(db, loaded, follow):
    with pytest.raises(MistieError, match=r"Grid 'g'.*inside the region"):
        follow(grid(settings="region = [50, 51, 50, 51]"))
    for view in ("run", "line", "crossover", "levelled", "grid"):
        assert db.value(f"select count(*) from mistie.{view}") == 0
    assert made(follow(grid())) == ([], [], ["g"])
    assert db.value("select count(*) from mistie.levelled") == sum(map(len, ships().values()))


def test_a_recipe_that_does_not_fit_the_data_is_refused(loaded, follow):
    for text, message in [
        ("[level.freeair]\n", "line 1: .*Did you mean 'free_air'"),
        (grid(source="levelled.magnetic"), "there is no 'levelled.magnetic'"),
        (grid(settings="cell = 0.000003"), "Choose a larger one"),
        (grid(settings="cell = 500"), "give a projected `crs`"),
        (grid(settings='crs = "EPSG:0"'), "no known coordinate system"),
    ]:
        with pytest.raises(MistieError, match=message):
            follow(text)


def test_levelling_takes_the_stripes_out_of_the_grid(db, loaded, follow):
    projected = grid("utm", settings='crs = "EPSG:32631"\ncell = 1000')
    follow(grid() + grid("raw", "unlevelled.free_air") + projected)
    levelled, raw, utm = map(db.grid, ("g", "raw", "utm"))
    lon, lat = np.meshgrid(levelled.lon, levelled.lat)
    # The field changes by up to 2 mGal a km, so a shift of half a cell would show.
    assert error_rms(levelled, lon, lat) < 0.2
    assert error_rms(raw, lon, lat) > 2
    assert levelled.attrs["units"] == "mGal"
    to_degrees = Transformer.from_crs(32631, 4326, always_xy=True).transform
    assert error_rms(utm, *to_degrees(*np.meshgrid(utm.x, utm.y))) < 0.2

    # The view and the gridder apply the corrections separately, and PostGIS places the raster.
    misfit = """
        select sqrt(avg((ST_Value(rast, geom) - levelled) ^ 2))
        from mistie.levelled join grid.g on ST_Intersects(rast, geom)
        where ST_Distance(geom, ST_SnapToGrid(geom, 0.01)) < 0.001
    """
    assert db.value(misfit) < 0.3


def test_with_no_recipe_a_survey_across_180_gets_a_small_grid(db, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run(db=db.url).run is None
    load(write(tmp_path, ships(centre=(180, 0))), db)
    assert run(db=db.url).grids == ["free_air"]
    values = db.grid("free_air")
    assert np.ptp(values.lon.values) < 0.5
    lon, lat = np.meshgrid(values.lon % 360 - 180, values.lat)
    near_data = ~np.isnan(values.values)
    assert error_rms(values.values[near_data], lon[near_data], lat[near_data]) < 0.3
    with pytest.raises(MistieError, match="Did you mean 'free_air'"):
        db.grid("freeair")
