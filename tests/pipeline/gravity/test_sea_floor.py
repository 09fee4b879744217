"""Against the figures that Dooley (1963) prints, in mGal for each foot."""

import numpy as np
import pandas as pd
import pytest
from mistie.core.errors import MistieError
from mistie.loaders import load
from mistie.loaders.formats.gravimeter import table
from mistie.loaders.formats.gravimeter.rows import Remarks
from mistie.pipeline import run
from mistie.pipeline.gravity.station_networks.sea_floor import Sea, at_mean_tide

FOOT = 0.3048


def corrected(depth, tide, height=np.nan):
    rows = pd.DataFrame({"depth": depth, "sea_tide": tide, "height": height}, dtype=float)
    notes = []
    added, places = at_mean_tide(rows.assign(name="A", reading=0.0), Sea(1030, 2670), notes)
    return added.to_numpy(), places.loc["A"], " ".join(notes)


def test_a_tide_is_taken_off_the_reading_and_the_depth():
    added, place, notes = corrected([30 + 4 * FOOT, 30 - 4 * FOOT], [4 * FOOT, -4 * FOOT])
    assert added / [4, -4] == pytest.approx(0.013, abs=0.0005)
    assert (place.depth, notes) == (pytest.approx(30), "")


def test_a_meter_that_lands_deeper_is_moved_up_the_floor():
    added, place, notes = corrected([30, 30, 30 + 10 * FOOT], 0)
    assert added == pytest.approx([0, 0, 10 * (-0.0678 + 0.0209)], abs=0.005)
    assert place.depth == 30
    assert "differ by up to 3.0 m" in notes


def test_a_reef_that_only_the_tide_covers_is_land():
    added, place, _ = corrected([FOOT], [3 * FOOT])
    assert added == pytest.approx(0.013, abs=0.0005)
    assert place.height == pytest.approx(2 * FOOT)
    assert np.isnan(place.depth)


def test_a_missing_tide_or_depth_is_told_and_a_wharf_is_not_its_floor():
    assert "no sea_tide" in corrected([30], [np.nan])[2]
    added, _, notes = corrected([30, np.nan], [0, FOOT])
    assert added == pytest.approx([0, 0.013], abs=0.0005)
    assert "have no depth" in notes
    with pytest.raises(MistieError, match="both under water and above"):
        corrected([5, np.nan], 0, [np.nan, 3])


@pytest.mark.parametrize(
    ("columns", "cells", "cause"),
    [
        ("depth", "-30", "outside 0 to"),
        ("tide", "0.1", "unknown or repeated"),
        ("depth,depth_ft", "3,10", "unknown or repeated"),
        ("depth,tide_ft", "60,3", "depth_ft or depth_m"),
        ("height_above_water", "1", "needs a sea_tide"),
    ],
)
def test_doubtful_columns_are_refused(columns, cells, cause):
    texts = [f"station,time,reading,{columns}", f"A,1958-10-20 00:00,1,{cells}"]
    with pytest.raises(ValueError, match=cause):
        table.parse(iter(texts), Remarks())


def test_readings_on_the_floor_become_anomalies_with_the_parts_of_their_errors(db, tmp_path):
    (tmp_path / "bell.csv").write_text(
        "station,time,lon,lat,reading,height_above_water_ft,depth_ft,tide_ft,position_error_m\n"
        "wharf,1958-10-20 00:00,147,-19,100,2,,-2,\n"
        "floor,1958-10-20 01:00,147.1,-19,100,,104,4,3219\n"
        "wharf,1958-10-20 02:00,147,-19,100,0,,0,\n"
    )
    (tmp_path / "road.csv").write_text(
        "name,lon,lat,height,gravity,height_error_m,position_error_m\n"
        "hill,146,-19,700,978400,2.743,805\nplain,146.1,-19,10,978500,,\n"
    )
    load(tmp_path / "bell.csv", db, kind="readings")
    load(tmp_path / "road.csv", db, kind="stations")
    (recipe := tmp_path / "mistie.toml").write_text(
        '[networks.bell]\nbases = { wharf = 978600.0 }\ntide = "none"\n'
        '[reduce]\nbouguer = "slab"\nsediment_density = 2670\ntide_m = 1\n'
    )
    run(recipe, db, until="reduce")
    found = {row.name: row for row in db.rows("select * from mistie.station")}
    wharf, floor, hill, plain = (found[name] for name in ("wharf", "floor", "hill", "plain"))
    assert (floor.depth, wharf.height) == pytest.approx([100 * FOOT, 0])
    assert floor.free_air - wharf.free_air == pytest.approx(4 * 0.013 - 6.78, abs=0.015)
    assert floor.bouguer - floor.free_air == pytest.approx(2.09, abs=0.01)
    # Table 3: two miles at sea, and half a mile with a barometer's 9 ft on land.
    assert floor.sigma_position == pytest.approx(1.6, abs=0.02)
    assert (hill.sigma_height, hill.sigma_position) == pytest.approx([0.55, 0.40], abs=0.015)
    assert plain.sigma_height == pytest.approx(0.1967, abs=0.001)
    assert hill.sigma_terrain is None
    assert hill.sigma == pytest.approx(np.linalg.norm([0.1, 0.55, 0.4]), abs=0.015)


@pytest.mark.parametrize(("heading", "notes"), [("height", 1), ("elevation", 1), ("height_m", 0)])
def test_a_height_with_no_unit_beside_feet_is_told(heading, notes):
    texts = [f"station,time,reading,{heading},depth_ft", "A,1958-10-20 00:00,1,3,"]
    [row] = table.parse(iter(texts), remarks := Remarks())
    assert (row["height"], len(remarks.notes)) == (3, notes)
