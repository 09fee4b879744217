import numpy as np
import pytest
from mistie.core.samples import Samples
from mistie.db import samples
from mistie.db.column_blocks import pack, unpack

RANDOM = np.random.default_rng(0)
WALK = np.round(np.cumsum(RANDOM.normal(0, 0.5, 5000)), 1)
NEW_DELIVERY = """
with file as (
    insert into mistie_store.file (path, sha256, bytes, format, options)
    values ('a', '', 0, '', '{}') returning id
)
insert into mistie_store.delivery (file_id, name) select id, 'a' from file returning id
"""


@pytest.mark.parametrize(
    "values",
    [
        WALK,
        np.round(190 + WALK / 1000, 5) - 360,
        np.r_[WALK, np.nan, -0.0, np.inf, -np.inf, 1.7e308, 5e-324, 9e14, -9e14, np.pi],
        RANDOM.integers(-(2**63), 2**63, 5000).view(float),
        np.zeros(3),
        np.full(3, np.nan),
    ],
)
def test_packing_keeps_every_bit(values):
    assert unpack(pack(values), len(values)).tobytes() == values.tobytes()


def test_a_reading_in_decimals_takes_about_a_byte():
    assert len(pack(WALK)) < 1.2 * len(WALK)


def test_blocks_give_what_the_rows_give(db, monkeypatch):
    monkeypatch.setattr(samples, "SAMPLES_PER_WRITE", 7)
    lon, lat, tilt, depth = RANDOM.uniform(-80, 80, (4, 30))
    seconds = np.round(RANDOM.uniform(-2e9, 2e9, 30), 6)
    lon[3], seconds[5], tilt[7:14], depth[20] = np.nan, np.nan, np.nan, np.nan
    line, channels = RANDOM.integers(-1, 4, 30), {"tilt": tilt, "depth": depth}
    delivery = db.value(NEW_DELIVERY)
    samples.write_samples(db, delivery, Samples(lon, lat, seconds, line, [*"abcd"], channels), {})

    def read():
        part = samples.read_sample_columns(db, delivery, 12, ["numbers[1]", "height"], 6)
        every = samples.read_samples(db, delivery, ["depth", "tilt"])
        return vars(every), part, samples.read_positions(db, delivery)

    from_blocks = read()
    np.testing.assert_array_equal(from_blocks[1][0], tilt[5:17])
    assert db.value("with gone as (delete from mistie_store.column_block returning 1) table gone")
    np.testing.assert_equal(from_blocks, read())
