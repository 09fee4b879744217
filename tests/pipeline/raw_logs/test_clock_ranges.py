import numpy as np
import pytest
from mistie.core.errors import MistieError
from mistie.loaders import load
from mistie.pipeline import run
from mistie.pipeline.raw_logs.cleaning.clock import find_breaks, repair
from mistie.pipeline.raw_logs.cleaning.clock_ranges import correct_ranges
from mistie.pipeline.raw_logs.cleaning.settings import ClockRange

TRUE = np.arange(0, 20_000, 10.0)
WRONG = (TRUE >= 8000) & (TRUE < 9000)


def corrected(logged, *ranges, values=TRUE):
    keys = ("start", "end", "shift_s", "end_shift_s")
    given = [ClockRange(**dict(zip(keys, each, strict=False))) for each in ranges]
    return correct_ranges(logged, {"depth": values}, given)


@pytest.mark.parametrize("error", [-3600, -500, -12, 12, 500, 3600])
def test_only_the_wrong_records_move_where_times_were_logged_twice(error):
    logged = TRUE + error * WRONG
    if abs(error) == 12:
        logged = TRUE + error * (TRUE >= 8000 if error > 0 else TRUE < 9000)
    wrong = logged != TRUE
    done = corrected(logged, (logged[wrong][0], logged[wrong][-1], -error))
    assert done.time.tolist() == TRUE.tolist()
    assert done.counts == [wrong.sum()]


def test_a_drift_is_taken_out_and_a_repeated_record_moves_with_its_twin():
    true = np.insert(TRUE, 850, TRUE[840:850])
    logged = true - np.where((true >= 8000) & (true <= 9000), (true - 8000) / 10, 0)
    done = corrected(logged, (8000, 8900, 0, 100), values=true)
    assert done.time == pytest.approx(true)


def test_a_break_made_by_hand_is_not_repaired_but_others_are():
    """The clock stood still through a gap, so nothing in the times shows it."""
    true = TRUE + 600 * (TRUE >= 8000)
    done = corrected(TRUE + 3600 * (TRUE >= 15_000), (8000, 30_000, 600))
    assert repair(done.time, find_breaks(done.time, [TRUE], held=done.held)) == pytest.approx(true)


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ([(4400, 5390, -3600)], "steps back 3,590 s.*sign of shift_s"),
        ([(100, 200, 1), (200, 300, 1)], "overlaps another"),
        ([(1000, 7000, 5)], "steps back to 1970-01-01 01:13:20 within the range"),
    ],
)
def test_a_range_that_cannot_be_right_is_refused(ranges, message):
    with pytest.raises(MistieError, match=message):
        corrected(TRUE - 3600 * WRONG, *ranges)


def test_a_recipe_corrects_only_the_logs_that_it_names(db, tmp_path):
    minutes = range(40)
    gps = [f"2020-01-01T00:{m:02},{m / 500},0" for m in minutes]
    echo = [f"2020-01-01T00:{m:02},{1000 + m + 5 * (m >= 20)}" for m in minutes[:35]]
    (tmp_path / "gps.csv").write_text("\n".join(["time,lon,lat", *gps]))
    (tmp_path / "echo.csv").write_text("\n".join(["time,depth", *echo]))
    load([tmp_path / "gps.csv", tmp_path / "echo.csv"], db, kind="stream")

    def follow(stream, day):
        (tmp_path / "r.toml").write_text(f"""
            [tracks.surveys.A]
            streams = ["gps", "echo"]
            clean = {{}}
            [[tracks.surveys.A.clock_ranges]]
            streams = ["{stream}"]
            start = {day}T00:20:00
            end = {day}T01:00:00
            shift_s = 300
        """)
        run(tmp_path / "r.toml", db, until="tracks")

    follow("ech*", "2020-01-01")
    rows = db.rows("select ST_X(geom), depth from mistie.processed where depth is not null")
    lon, depth = np.array(rows).T
    assert len(depth) == 35 and depth == pytest.approx(1000 + 500 * lon)
    assert db.rows("select repaired, reason from mistie.clock_break") == [
        (False, "the end of a range corrected by hand")
    ]
    with pytest.raises(MistieError, match="none of its logs matches 'eco'"):
        follow("eco", "2020-01-01")
    with pytest.raises(MistieError, match="no record was logged from 2020-01-02"):
        follow("echo", "2020-01-02")
