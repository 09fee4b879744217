import numpy as np
import pytest
from choclo import prism
from mistie.core.errors import MistieError, UsageError
from mistie.pipeline.interpretation.models import (
    Body,
    MainField,
    Observed,
    Stations,
    estimate_step,
    fit,
    gravity,
    magnetic,
)
from mistie.pipeline.interpretation.models.section import Readings, Section, join
from mistie.pipeline.interpretation.models.settings import read_model_file

FIELD = MainField(intensity_nt=57000, inclination=-64, declination=12)
REMANENCE = {"intensity_a_m": 1.5, "inclination": 35, "declination": 140}
ROCK = {"susceptibility": 0.04, "density": 300}
LINE = Stations(np.linspace(0, 100, 101), azimuth=48)
WEDGE = np.array([[42, 3], [51, 2], [56, 8], [48, 6], [40, 9]], float)


def responses(bodies, stations=LINE):
    return np.array([gravity(bodies, stations), magnetic(bodies, stations, FIELD)])


def east_north_up(inclination, declination):
    i, d = np.radians([inclination, declination])
    return np.array([np.cos(i) * np.sin(d), np.cos(i) * np.cos(d), -np.sin(i)])


@pytest.mark.parametrize("length_km", [5, 40, 500])
@pytest.mark.parametrize(("heading", "offset_km"), [(90, 0), (50, 0), (305, 0), (50, 4)])
def test_a_rectangle_matches_the_prism_of_choclo(length_km, heading, offset_km):
    km = np.linspace(-40, 40, 41)
    sin, cos = np.sin(np.radians(heading)), np.cos(np.radians(heading))
    east, north = 1e3 * (km * sin + offset_km * cos), 1e3 * (km * cos - offset_km * sin)
    box = (-4e3, 4e3, -500.0 * length_km, 500.0 * length_km, -7e3, -2e3)
    f = east_north_up(-64, 12)
    m = 0.04 * 57000e-9 / (4e-7 * np.pi) * f + 1.5 * east_north_up(35, 140)
    places = [(e, n, 80.0) for e, n in zip(east, north, strict=True)]
    expected = [
        [-1e5 * prism.gravity_u(*at, *box, 300.0) for at in places],
        [1e9 * f @ prism.magnetic_field(*at, *box, *m) for at in places],
    ]
    half = 4 / abs(sin)
    body = Body(
        vertices=[[-half, 2], [half, 2], [half, 7], [-half, 7]],
        strike_length_km=length_km,
        strike_azimuth=0,
        remanence=REMANENCE,
        **ROCK,
    )
    error = responses([body], Stations(km, heading, 80, offset_km)) - expected
    assert (np.abs(error).max(axis=1) < 1e-8 * np.abs(expected).max(axis=1)).all()


def test_a_long_polygon_of_sloping_sides_attracts_as_a_line_mass():
    turn = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    ring = np.c_[50 + 2 * np.cos(turn), 6 + 2 * np.sin(turn)]
    body = Body(vertices=ring, density=300, strike_length_km=1e5)
    line = 2 * 6.6743e-11 * 300 * body.polygon.area * 6 / (36 + (LINE.km - 50) ** 2) * 1e8
    assert gravity([body], LINE) == pytest.approx(line, rel=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_vertex_order_does_not_matter_and_parts_add_up(seed):
    rng = np.random.default_rng(seed)
    turn, reach = (np.arange(7) + rng.uniform(0, 0.9, 7)) * 2 * np.pi / 7, rng.uniform(1, 5, 7)
    ring = np.c_[50 + reach * np.cos(turn), 7 + reach * np.sin(turn)]
    rock = {**ROCK, "remanence": REMANENCE, "strike_length_km": 20}
    whole = responses([Body(vertices=ring, **rock)])
    for same in (ring[::-1], np.roll(ring, 3, axis=0), np.vstack([ring, ring[:1]])):
        assert responses([Body(vertices=same, **rock)]) == pytest.approx(whole, abs=1e-8)
    fan = [Body(vertices=[[50, 7], ring[n - 1], ring[n]], **rock) for n in range(7)]
    assert responses(fan) == pytest.approx(whole, abs=1e-8)


def test_an_outcrop_gives_the_slab_and_refuses_a_magnetometer_on_it():
    slab = Body(vertices=[[-1e5, 0], [1e5, 0], [1e5, 1], [-1e5, 1]], strike_length_km=1e6, **ROCK)
    assert gravity([slab], LINE) == pytest.approx(0.04193586 * 300, rel=1e-4)
    with pytest.raises(MistieError, match="on or inside"):
        magnetic([slab], LINE, FIELD)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (
            "vertices = [[0, 1], [5, 4], [5, 1], [0, 4]]",
            r"line 7: models.a\[2\]: .* crosses itself",
        ),
        ("vertices = [[0, 1], [5, 4], [5, 1]]\ndensty = 1", "line 9: .*'density'"),
        ("vertices = [[0, 1], [5, 4000], [5, 1]]", "in km"),
        ("vertices = [[0, 1], [5, nan], [5, 1]]", "line 8: .*finite"),
        ("vertices = [[0, 1], [5, 4], [5, 1]]\nfree.depth_km = [2, 9]", "outside its bounds"),
        ("vertices = [[0, 1], [5, 4], [5, 1]]\ndensity = 0.3", "kg/m³"),
    ],
)
def test_a_bad_body_is_refused(tmp_path, body, cause):
    (path := tmp_path / "a.toml").write_text(
        'gravity.from = [{ grid = "g" }]\n\n[[models.a]]\nname = "good"\n'
        f"vertices = [[0, 1], [5, 4], [5, 1]]\n\n[[models.a]]\n{body}"
    )
    with pytest.raises(MistieError, match=cause):
        read_model_file(path)


def noisy(seed):
    noise = np.random.default_rng(seed).normal(0, [[0.1], [1.0]], (2, len(LINE.km)))
    g, t = responses([Body(vertices=WEDGE, **ROCK)]) + noise
    return [Observed(LINE, g + 20, sigma=0.1), Observed(LINE, t + LINE.km, FIELD, 1, "linear")]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("rigid", [True, False])
def test_inversion_brings_a_displaced_body_back_to_the_noise(seed, rigid):
    free = {"along_km": 10, "depth_km": [0.5, 15], "rigid": rigid}
    free |= {"susceptibility": [0, 0.1], "density": [0, 600]}
    start = Body(vertices=WEDGE + np.array([4, 2]), susceptibility=0.02, density=200, free=free)
    found = fit([start], noisy(seed))
    assert found.starting_rms[1] > 30
    assert found.rms == pytest.approx([0.1, 1], rel=0.2)
    if rigid:
        assert np.abs(found.bodies[0].vertices - WEDGE).max() < 0.1
        assert found.bodies[0].susceptibility == pytest.approx(0.04, rel=0.03)


def test_inversion_keeps_to_its_bounds_and_never_crosses_a_polygon():
    # Less mass than none would fit best, which pulls the free corner through the far side.
    box = [[40, 2], [60, 2], [60, 5], [40, 5]]
    free = {"vertices": [3], "along_km": 3, "depth_km": [0.1, 9], "density": [200, 400]}
    hole = gravity([Body(vertices=box, density=-300)], LINE)
    body = fit([Body(vertices=box, density=300, free=free)], [Observed(LINE, hole)]).bodies[0]
    assert body.polygon.is_valid and body.polygon.area < 40
    assert body.density == pytest.approx(200, abs=1) and body.density >= 200
    assert 57 <= body.vertices[2][0] <= 63
    assert [body.vertices[n] for n in (0, 1, 3)] == [box[n] for n in (0, 1, 3)]


def test_inversion_finds_the_strength_of_remanence():
    values = magnetic([Body(vertices=WEDGE, remanence=REMANENCE)], LINE, FIELD)
    weak = {**REMANENCE, "intensity_a_m": 0}
    start = Body(vertices=WEDGE, remanence=weak, free={"remanence": [0, 5]})
    found = fit([start], [Observed(LINE, values, FIELD)])
    assert found.converged and found.bodies[0].amount("remanence") == pytest.approx(1.5)


def test_pieces_are_joined_by_their_overlap_their_ends_or_a_given_shift():
    def piece(first, last, level, shift=None):
        km = np.arange(first, last + 1.0)
        return Readings("piece", km, np.zeros((len(km), 4)), km + level, shift)

    joined = join([piece(0, 10, 0), piece(5, 20, 7), piece(21, 30, -4), piece(31, 40, 0, 2)])
    assert [p.shift for p in joined] == [0, -7, 3, 2]
    assert np.concatenate([p.km for p in joined]).tolist() == list(range(41))


def test_a_section_crosses_180_degrees_and_has_its_offsets_on_the_right():
    section = Section(np.array([[179.5, 0], [-179.5, 0]]))
    km, offset = section.project(np.array([180.0]), np.array([-0.1]))
    assert [section.azimuth, *km, *offset] == pytest.approx([90, 55.66, 11.06], abs=0.01)


def test_steps_reproduce_table_4_of_dooley():
    changes, gradients = [130, 122, 130, 135, 138, 125], [1.3, 1.4, 1.5, 0.93, 0.85, 0.77]
    steps = [estimate_step(*pair) for pair in zip(changes, gradients, strict=True)]
    assert [s.limiting_depth_km for s in steps] == pytest.approx([32, 28, 28, 46, 51, 51], abs=1)
    # The first is printed as 6.1, against the report's own equation.
    assert [s.height_km for s in steps] == pytest.approx([5.2, 5, 5.3, 5.5, 5.6, 5.1], abs=0.2)
    with pytest.raises(UsageError, match="No ramp"):
        steps[0].depth_km(101)


def test_a_step_estimate_recovers_a_modelled_ramp():
    ramp = [[30, 26], [70, 24], [1e5, 24], [1e5, 26]]
    values = gravity([Body(vertices=ramp, density=600, strike_length_km=1e6)], LINE)
    found = estimate_step(0.04193586 * 600 * 2, np.diff(values).max())
    assert [found.height_km, found.depth_km(40)] == pytest.approx([2, 25], rel=0.01)


def test_a_body_beside_the_section_is_a_prism_there_and_inversion_finds_how_far():
    km, field = np.linspace(0, 60, 61), MainField(inclination=-60, declination=10, intensity_nt=5e4)
    dip, turn = np.radians([-60, 10])
    along = np.array([np.cos(dip) * np.sin(turn), np.cos(dip) * np.cos(turn), -np.sin(dip)])
    # The section heads east, so its right is south.
    box, moment = (27e3, 33e3, -14e3, -4e3, -7e3, -2e3), 0.05 * 5e-5 / (4e-7 * np.pi) * along
    nt = np.array([prism.magnetic_field(1e3 * x, 0, 0, *box, *moment) for x in km]) @ along * 1e9
    mgal = [-1e5 * prism.gravity_u(1e3 * x, 0, 0, *box, 300.0) for x in km]
    shape = {"vertices": [[27, 2], [33, 2], [33, 7], [27, 7]], "strike_length_km": 10}
    shape |= {"susceptibility": 0.05, "density": 300}
    assert magnetic([Body(**shape, offset_km=9)], Stations(km), field) == pytest.approx(
        nt, abs=1e-5
    )
    assert gravity([Body(**shape, offset_km=9)], Stations(km)) == pytest.approx(mgal, rel=1e-5)
    start = Body(**shape, offset_km=14, free={"offset_km": [5, 20]})
    [found] = fit([start], [Observed(Stations(km), nt, field)]).bodies
    assert found.offset_km == pytest.approx(9, abs=0.01)
