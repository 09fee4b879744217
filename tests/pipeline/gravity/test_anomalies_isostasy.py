import numpy as np
import psycopg
import pytest
from mistie.core.earth import anomalies as a
from mistie.core.earth.normal_gravity import normal_gravity
from mistie.core.errors import MistieError
from mistie.core.grid import Frame, Grid
from mistie.loaders import load
from mistie.pipeline import run
from mistie.pipeline.edits import add_edit
from mistie.pipeline.gravity.isostasy.compensation import airy_moho, compensation_attractions
from mistie.pipeline.gravity.isostasy.settings import IsostasySettings
from mistie.pipeline.gravity.reducing import Sites, error_parts, in_quadrature
from mistie.pipeline.gravity.settings import Reduction
from scipy.integrate import quad
from surveys import cruise, levelled, write

G, FOOT = 6.6743e-6, 0.3048
FRAME = Frame(16, -52, 0.1, 0.05, 81, 81)
LON, LAT = np.meshgrid(FRAME.x, FRAME.y)
HILL = 3000 * np.exp(-((LON - 20) ** 2) - ((LAT + 50) / 0.6) ** 2)


def pull(surface, **keys):
    at = np.array([20.0]), np.array([-50.0])
    models = [IsostasySettings(**keys)]
    return compensation_attractions(Grid(surface, FRAME), *at, 1500, models)[0, 0]


def test_the_cap_exceeds_the_slab():
    excess = a.bouguer_correction(1000) - a.bouguer_correction(1000, cap=False)
    assert excess == pytest.approx(1.11, abs=0.005)


def test_the_marine_cap_matches_numerical_integration():
    r = 6371008.8

    def shell(s):
        def ring(t):
            sag = 2 * s * np.sin(t / 2) ** 2
            return s * s * np.sin(t) * (r - s + sag) / ((r - s) ** 2 + 2 * r * sag) ** 1.5

        return quad(lambda u: ring(np.exp(u)) * np.exp(u), -25, np.log(166735 / r))[0]

    expected = -2 * np.pi * G * 1640 * quad(shell, r - 4000, r, epsrel=1e-6)[0]
    assert a.bouguer_correction(-4000) == pytest.approx(expected, abs=0.01)


def test_the_barrier_reef_gradients_and_stations():
    assert -a.bouguer_correction(-FOOT, -FOOT, cap=False) == pytest.approx(0.0209, abs=0.0002)
    slabs = a.bouguer_correction(np.array([2469, 2693]) * FOOT, cap=False)
    assert [44.6, 63.3] - slabs == pytest.approx([-39.0, -27.9], abs=1)


@pytest.mark.parametrize("model", ["airy", "pratt"])
def test_a_wide_plateau_is_balanced(model):
    assert pull(0 * HILL + 1000, model=model) == pytest.approx(-111.97, abs=0.01)


def test_the_root_matches_a_sum_of_rods_and_regional_tends_to_it():
    east = (LON - 20) * np.cos(np.radians(LAT)) * 111195
    flat = np.hypot(east, (LAT + 50) * 111195)
    area = 0.005 * 111195**2 * np.cos(np.radians(LAT))
    rods = 1 / np.hypot(flat, 31500) - 1 / np.hypot(flat, 31500 + HILL * 2670 / 600)
    airy = pull(HILL)
    assert airy == pytest.approx(-G * 600 * (area * rods).sum(), rel=0.005)
    assert pull(HILL, model="vening_meinesz", radius_km=2) == pytest.approx(airy, abs=0.01)


def test_sql_normal_gravity_and_one_standard(db, tmp_path):
    found = [db.value("select mistie.normal_gravity(%s, 'WGS84')", [x]) for x in (0, 45, 90)]
    assert found == pytest.approx([978032.5336, 980619.7769, 983218.4938], abs=0.001)
    with pytest.raises(psycopg.Error, match="no normal gravity formula"):
        db.value("select mistie.normal_gravity(0, '1924')")
    true = {name: cruise(h, lines=3, size_km=40) for name, h in (("A", 5), ("B", 80))}
    old, bare = (
        t.assign(gravity=t.free_air + normal_gravity(t.lat, "WGS84")) for t in true.values()
    )
    old["gravity"] += 14
    old["free_air"] = old.gravity - normal_gravity(old.lat, "1930")
    load(write(tmp_path / "in", {"A": old, "B": bare.drop(columns="free_air")}), db=db)
    (tmp_path / "mistie.toml").write_text(
        "[tracks]\ndespike = false\nsmooth = false\nsurveys.B.free_air_formula = 'observed'\n"
        "surveys.A = {free_air_formula = '1930', gravity_datum = 'potsdam'}\n"
    )
    run(tmp_path / "mistie.toml", db, until="level")
    assert set(levelled(db).survey) == {"A", "B"}
    assert db.value("select max(rms_before) from mistie.statistics where channel = 'free_air'") < 1
    assert db.value("select count(*) from mistie.finding where kind = 'normal_gravity'") == 0
    add_edit("normal_gravity", formula="1930", survey="A", channel="free_air", reason="old", db=db)
    with pytest.raises(MistieError, match="Keep only one"):
        run(tmp_path / "mistie.toml", db, until="level")


@pytest.mark.parametrize("model", ["airy", "pratt"])
def test_a_wide_ocean_is_balanced(model):
    expected = 2 * np.pi * G * 1640 * 4300
    assert pull(0 * HILL - 4300, model=model) == pytest.approx(expected, abs=0.01)


def test_the_airy_root_floats_its_load():
    moho = airy_moho(Grid(HILL, FRAME), IsostasySettings()).values
    assert (moho - 30_000) * 600 == pytest.approx(HILL * 2670, abs=0.001)


@pytest.mark.parametrize(
    ("gravity", "height", "place", "terrain", "printed"),
    [
        (0.15, 0.12, 0.15, 0.1, 0.25),
        (0.15, 0.12, 0.4, 0.1, 0.45),
        (0.15, 0.55, 0.4, 0.4, 0.8),
        (0.15, 0.8, 1.6, 0.1, 1.8),
        (0.8, 0.12, 0.8, 0.1, 1.15),
        (0.8, 0.12, 1.6, 0.4, 1.8),
        (0.2, 0.12, 0.1, 0.1, 0.27),
        (0.2, 0.12, 1.6, 0.4, 1.7),
    ],
)
def test_errors_combine_as_in_dooley_s_table_3(gravity, height, place, terrain, printed):
    # At 17° S, a Bouguer anomaly changes by 0.1967 mGal a metre up, and 0.455 a km north.
    settings = Reduction(height_error_m=height / 0.1967, position_error_m=place / 0.000455)
    site = Sites(*(np.array([v]) for v in (146.0, -17.0, 0.0, 0.0, "land", None)))
    errors = np.array([gravity]), np.nan, np.nan, np.array([terrain])
    parts = error_parts(site, *errors, np.array([True]), settings)
    assert np.ravel([*parts.values()]) == pytest.approx([gravity, height, place, terrain], rel=0.01)
    assert in_quadrature(parts)[0] == pytest.approx(printed, abs=0.05)
