"""The channels of raw streams that mistie knows by name. A stream may have any others."""

from .channels import UNITS

STREAM_UNITS = {
    "lon": "degrees",
    "lat": "degrees",
    # Where the bow points, and where the ship goes. Both are clockwise from true north.
    "heading": "degrees",
    "course": "degrees",
    # From magnetic north, where the variation is not known.
    "magnetic_heading": "degrees",
    # Of a receiver's antenna above the geoid, and of that geoid above the ellipsoid.
    "antenna_altitude": "m",
    "geoid_separation": "m",
    # From a sounder whose draught is not known.
    "depth_below_transducer": "m",
    # From a speed log: forward along the heading, and across it to starboard.
    "speed": "knots",
    "cross_speed": "knots",
    # Along the course, as a satellite receiver gives it.
    "ground_speed": "knots",
    # A gravity meter's output, before calibration and ties: mGal or the meter's own units.
    "reading": "",
    # Of a towed magnetometer, positive down.
    "sensor_depth": "m",
    # Of a satellite fix: 1 if it was accepted on board, and 0 if not.
    "accepted": "",
    **UNITS,
}

# Keys of a stream's header. The first has one of the names below, where the format tells it.
INSTRUMENT = "instrument"
# What tells one instrument from another of its kind: a serial number, or its logger's name for it.
SERIAL = "serial"
# Of `reading`: "mGal", COUNTS or COUNTER_UNITS. It is "mGal" once --scale has multiplied it.
READING_UNIT = "reading_unit"
COUNTS, COUNTER_UNITS = "counts", "counter units"

# Unfiltered pulses a second, near 25,000. Each is about 5 mGal, by the meter's own scale factor.
BGM3 = "BGM-3"
# Those counts in mGal, with the ship's scale and bias applied, but no filter or Eötvös correction.
BGM3_RGS = "BGM-3 RGS"
# Unfiltered counts of a 24-bit converter. Each is GravCal / 8388607 mGal, by the meter's Meter.ini.
DGS_RAW = "DGS AT1M raw"
# Unfiltered mGal from an arbitrary zero.
DGS_LAPTOP = "DGS AT1M laptop"
# Counter units of about 1 mGal, which the meter has filtered and so delayed.
ZLS = "ZLS"
