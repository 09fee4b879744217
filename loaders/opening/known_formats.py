"""The formats of records: how each is told, and what reads it.

Readers are imported when first used, so that listing files loads no array library.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ..files.signatures import BURRIS, MICRO_G
from ..reader import Contents, ReadOptions

Reader = Callable[[Path, ReadOptions, list[Path]], Contents]


@dataclass(frozen=True)
class Format:
    # Imports the format's module, and gives its `read(path, options, companions)`.
    reader: Callable[[], Reader]
    # A regular expression that the start of such a file matches.
    opening: str
    suffixes: tuple[str, ...]
    companion_suffixes: tuple[str, ...] = ()
    # For a binary format: a regular expression that its first bytes match, in place of `opening`.
    magic: bytes = b""


def _aseg_gdf2() -> Reader:
    from ..formats.aseg_gdf2 import read

    return read


def _delimited() -> Reader:
    from ..formats.delimited import read

    return read


def _gravimeter() -> Reader:
    from ..formats.gravimeter import read

    return read


def _mgd77_fixed_width() -> Reader:
    from ..formats.mgd77.fixed_width import read

    return read


def _mgd77_netcdf() -> Reader:
    from ..formats.mgd77.netcdf import read

    return read


def _mgd77_tabbed() -> Reader:
    from ..formats.mgd77.tabbed import read

    return read


def _parquet() -> Reader:
    from ..formats.parquet import read

    return read


def _vector() -> Reader:
    from ..formats.vector import read

    return read


def _workbook() -> Reader:
    from ..formats.workbook import read

    return read


def _fixes() -> Reader:
    from ..streams.fixes import read

    return read


def _iaga() -> Reader:
    from ..streams.iaga import read

    return read


def _nmea() -> Reader:
    from ..streams.nmea import read

    return read


def _seaspy() -> Reader:
    from ..streams.instruments.seaspy import read

    return read


def _stream_table() -> Reader:
    from ..streams.table import read

    return read


GRAVIMETER = Format(_gravimeter, rf"\s*/\s+CG-[56]\s|{MICRO_G}|{BURRIS}", ())
NMEA = Format(
    _nmea,
    r"(?s)(.*?[\r\n])??(?![#/])[^$\r\n]{0,99}\$[A-Z][A-Z0-9]"
    r"(GGA|GNS|RMC|GLL|ZDA|VTG|HD[TGM]|THS|VHW|VBW|DPT|DB[TS]),",
    (),
)
IAGA = Format(_iaga, r"(?i)\s*Format\s+IAGA-?2002", ())
SEASPY = Format(_seaspy, r"(?is).*?\bDate\W+Time\b[^\r\n]*\bField_Mag1\b", ())
FIXES = Format(
    _fixes,
    r"(?s)(.*?[\r\n])??\W{0,9}\d+\W+\d{1,3}\.\d{3}\.\d{6}([^\w.]+\d+[^\w.]+\d*\.\d+ ?[NSEW]?){2}"
    # With its columns moved, it must not pass for a track in the northern hemisphere.
    r"|.*?\bFIX TIME\b.*?\b\d{1,3}\.\d{3}\.\d{6}\b",
    (),
)
MGD77_NETCDF = Format(_mgd77_netcdf, "", (), magic=rb"CDF[\x01\x02\x05]|\x89HDF")
MGD77T = Format(
    _mgd77_tabbed,
    r'(?i:[ "#]*SURVEY_ID\W+(FORMAT_77|TIMEZONE\W+DATE\W+TIME)\b)|[^\t\n]*\tMGD77T\t'
    r"|(?i:.*\bNAV_QUALCO\b)"
    r"|[^\t\n]{1,20}\t[-+]?\d\d?(\.\d+)?\t[12]\d{7}\t\d{1,4}(\.\d*)?\t[-+\d.]+\t[-+\d.]+\s",
    (".m77t", ".h77t"),
    (".h77t",),
)
MGD77_FIXED = Format(
    _mgd77_fixed_width,
    r"[14].{8}MGD77|[35].{8}[-+ \d]{35}[-+ \w]{75,76}[\r\n]",
    (".mgd77", ".a77", ".h77"),
    (".h77",),
)
MGD77 = (MGD77_NETCDF, MGD77T, MGD77_FIXED)
# Content is tried before extension, and the first match wins.
FORMATS = (
    GRAVIMETER,
    MGD77_NETCDF,
    Format(_workbook, "", (".xlsx", ".xlsm"), magic=rb"PK\x03\x04|\xd0\xcf\x11\xe0"),
    Format(_parquet, "", (".parquet", ".geoparquet"), magic=rb"PAR1[\x00-\x1f]"),
    Format(_vector, "", (".shp",), (".shx", ".dbf", ".prj", ".cpg"), rb"\x00\x00\x27\x0a"),
    Format(
        _vector,
        r'[\s\x1e]*\{\s*"',
        (".gpkg", ".fgb", ".geojson", ".geojsonl", ".geojsons"),
        magic=rb"SQLite format 3\x00|fgb\x03fgb",
    ),
    MGD77T,
    MGD77_FIXED,
    Format(_aseg_gdf2, r"DEFN\s.*ST=", (".dat", ".dfn"), (".dfn", ".des", ".met", ".prj")),
)
STREAMS = (IAGA, SEASPY, NMEA, FIXES)
# Whatever no other format claims.
DELIMITED = Format(_delimited, "", ())
STREAM_TABLE = Format(_stream_table, "", ())
