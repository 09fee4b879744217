"""The GADDS columns: Hackney (2012), Geoscience Australia Record 2012/37, tables B2 and B3."""

NULL = 9999
# Gravity is written in µm/s².
UNITS_PER_MGAL = 10
# SPLITLINE is this times SURVEY, plus the line's number within its survey.
LINES_PER_SURVEY = 10_000
# Of EASTING and NORTHING: WGS84, UTM zone 49S.
PROJECTION = "EPSG:32749"
# The keys of `[reduce]` that SBA1800 stands for, and those that TC1800 adds.
SIMPLE_BOUGUER = {
    "bouguer": "cap",
    "sediment_density": 1800,
    "water_density": 1030,
    "normal_gravity": "WGS84",
    "atmosphere": False,
}
LAND_DENSITY, TERRAIN_REACH_KM = 2670, 64

_SHARED = ("SURVEY", "SPLITLINE", "LONGITUDE", "LATITUDE")
IN_UM_S2 = ("ObsGravRev", "FreeAir4Lev", "FreeAirLevLoopR", "SBA1800", "TC1800", "CBA1800")
GRAVITY_COLUMNS = (*_SHARED, "LongGrav", "LatGrav", "AUSBATH09", *IN_UM_S2)
MAGNETIC_COLUMNS = (
    *_SHARED,
    *("LongMag", "LatMag", "EASTING", "NORTHING", "MagAnom4Lev", "MagAnomLevLoop"),
)
