"""The parts of a comparison that need no database."""

import numpy as np
import pytest
from mistie.core.errors import MistieError
from mistie.core.facts import Facts
from mistie.core.grid import Frame, Grid
from mistie.core.sampling import from_frame
from mistie.publish.comparison import surveys
from mistie.publish.comparison.causes import recipe_changes
from mistie.publish.comparison.grids import grid_difference
from mistie.publish.comparison.pairing import Shift, best_pairs, place_keys, shift, time_keys

NAN = np.nan
FINE = Frame(110, -30, 0.02, 0.02, 51, 41)


def plane(frame, offset=0.0, unit="mGal"):
    lon, lat = from_frame(frame, *np.meshgrid(frame.x, frame.y))
    return Grid(30 * (lon % 360) - 20 * lat + offset, frame, unit)


def test_a_shift_is_over_the_values_that_both_have():
    found = shift(np.array([1, 1, NAN, 5, NAN, NAN]), np.array([4, -3, 2, NAN, 7, NAN]))
    assert found == Shift(2, 1, 2, -0.5, 12.5**0.5, -4)


@pytest.mark.parametrize("corrected", ["clock", "navigation", "longitudes"])
def test_records_are_paired_by_whatever_a_redelivery_kept(corrected):
    lon, lat, seconds = -np.arange(1, 51) / 100, np.zeros(50), 60.0 * np.arange(50)
    # The ship stops for three records, and the redelivery lacks the first five.
    lon[20:23] = lon[20]
    new = {"lon": lon[5:], "seconds": seconds[5:]} | {
        "clock": {"seconds": seconds[5:] - 120},
        "navigation": {"lon": lon[5:] - 0.01},
        "longitudes": {"lon": lon[5:] + 360, "seconds": np.full(45, NAN)},
    }[corrected]
    places = place_keys(lon, lat), place_keys(new["lon"], lat[5:])
    a, b = best_pairs([places, (time_keys(seconds), time_keys(new["seconds"]))])
    assert sorted(zip(a, b, strict=True)) == [(n + 5, n) for n in range(45)]


@pytest.mark.parametrize(("amount", "change"), [(1e-7, "same"), (0.002, "moved")])
def test_a_solvers_rounding_does_not_move_a_survey(amount, change):
    moved = shift(np.zeros(3), np.full(3, amount))
    assert surveys._row("A", "tracks", "free_air", "mGal", "", moved)["change"] == change


def test_records_with_no_time_are_not_paired_by_it():
    untimed = time_keys(np.full(3, NAN))
    assert not len(best_pairs([(untimed, untimed)])[0])


def test_shared_nodes_are_subtracted_exactly_and_the_others_counted():
    values = np.random.default_rng(0).normal(size=(41, 61))
    wider = Frame(110.2, -30, 0.02, 0.02, 51, 41)
    change, moved, note = grid_difference(Grid(values[:, :51], FINE), Grid(values[:, 10:], wider))
    assert moved == Shift(41 * 41, 410, 410, 0, 0, 0) and not note
    assert change.frame.edges == pytest.approx((109.99, -30.01, 111.21, -29.19))


@pytest.mark.parametrize(
    ("a", "b", "nodes"),
    [
        (FINE, Frame(110.213, -29.9, 0.05, 0.05, 12, 12), "B"),
        (Frame(110.213, -29.9, 0.05, 0.05, 12, 12), FINE, "A"),
        (FINE, Frame(420_000, 6_700_000, 4000, 4000, 12, 12, "EPSG:32749"), "B"),
        (Frame(179.5, 0, 0.02, 0.02, 51, 41), Frame(-179.9, 0.1, 0.05, 0.05, 6, 9), "B"),
    ],
)
def test_grids_on_other_nodes_differ_by_what_was_added(a, b, nodes):
    change, moved, note = grid_difference(plane(a), plane(b, 2.5))
    coarser = {"A": a, "B": b}[nodes]
    assert note == f"resampled to the nodes of {nodes}" and change.frame.dx == coarser.dx
    assert moved.compared == coarser.nx * coarser.ny
    assert (np.nanmin(change.values), np.nanmax(change.values)) == pytest.approx((2.5, 2.5), 1e-3)


def test_depths_are_compared_with_heights_the_same_way_up():
    heights = plane(FINE, unit="m")
    depths = Grid(-heights.values, FINE, "m", Facts("down"))
    assert not grid_difference(depths, Grid(heights.values, FINE, "m", Facts("up")))[1].moved


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (plane(FINE, unit="nT"), "units differ: mGal and nT"),
        (plane(Frame(120, -30, 0.02, 0.02, 5, 5)), "no common place"),
        (Grid(np.ones((2, 2)), Frame(0, 0, 1, 1, 2, 2, ""), "mGal"), "no coordinate system"),
    ],
)
def test_grids_that_have_no_difference_say_why(other, cause):
    with pytest.raises(MistieError, match=cause):
        grid_difference(plane(FINE), other)


def test_recipes_differ_by_their_keys_and_not_their_layout():
    a = '[level.depth]\n[level.free_air]\n[grids."a b"]\ncell = 1\nfrom = "x"\n[[edits]]\nline = 1'
    b = '# Trial\ngrids."a b" = {from = "x", cell = 2.0}\n[level.free_air]\nneighbours = false'
    assert recipe_changes(a, b) == [
        ('grids."a b".cell', "1", "2.0"),
        ("level.depth", "{}", None),
        ("level.free_air.neighbours", None, "false"),
    ]
