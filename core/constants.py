"""Physical and statistical constants, in SI units unless a comment says otherwise."""

G = 6.6743e-11
KNOT = 1852 / 3600
# The equatorial radius, and the first eccentricity squared.
WGS84_A, WGS84_E2 = 6378137.0, 0.00669437999014
FREE_AIR_GRADIENT = 0.3086  # mGal/m
# The standard deviation of a normal distribution, over its median absolute deviation.
SD_PER_MAD = 1.4826
