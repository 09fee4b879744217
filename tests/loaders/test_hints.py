"""Each option that a refusal or a note offers is taken from its text, followed, and checked."""

import re
import shlex
from dataclasses import dataclass, field
from datetime import UTC, datetime

import pyarrow as pa
import pytest
import typer
from mistie.cli.commands.loading import as_typed
from mistie.cli.main import app
from mistie.core.errors import FileError
from mistie.loaders.opening.detection import find_files
from mistie.loaders.opening.inputs import FileInput
from mistie.loaders.opening.kinds import choose_kind
from mistie.loaders.reader import ReadOptions

LOAD = typer.main.get_command(app).commands["load"]
OPTION = r"--[a-z-]+[ =](?:'[^']*'|(?!(?:and|for|to|or|changes|names|was)\b)[^\s']*[^\s.,;'])"


def offers(message):
    """Options that stand side by side are one offer."""
    return re.findall(rf"{OPTION}(?: {OPTION})*", message)


def attempt(path, typed):
    """The columns, or None if the file is refused, and all that is said."""
    given = LOAD.make_context("load", [str(path), *shlex.split(typed)]).params
    options = ReadOptions(**as_typed({key: given[key] for key in ReadOptions.__dataclass_fields__}))
    kind, [file] = given["kind"] and str(given["kind"]), map(FileInput, find_files([path]))
    try:
        if file.holds_grid(kind):
            found = file.grid(options)
            grid = found.grid
            columns = {"x": grid.frame.x, "y": grid.frame.y, "values": grid.values.ravel()}
            return {name: values.tolist() for name, values in columns.items()}, found.notes
        contents = file.records(options, kind)
        kind = kind or choose_kind(contents)
        table = pa.concat_tables(contents.batches, promote_options="default")
    except FileError as error:
        return None, [error.cause]
    return table.to_pydict() | {"kind": [kind]}, contents.notes


@dataclass
class Case:
    # The text of a.csv, or texts by file name. The first is loaded.
    files: str | dict[str, str]
    # In each round, a word that only the right offer has. Rounds are parted by "then".
    picks: str
    rows: dict[str, list]
    typed: str = ""
    # Offers that must not be made, since they fail or give wrong rows.
    never: list[str] = field(default_factory=list)


def aseg(fields, records):
    rows = [f"DEFN {n} ST=RECD,RT=;{one}\n" for n, one in enumerate([*fields, "END DEFN"], 1)]
    return {"a.dat": records, "a.dfn": "".join(rows)}


def utc(*parts):
    return [datetime(*parts, tzinfo=UTC)]


PLACE = ("LON:F7.2", "LAT:F7.2", "FAA:F5.1")
WELLS = (
    "bhName,bhKb,bhTd,bhUnitAtTd,bhNsDeg,bhNsMin,bhNsSec,bhNsCode,"
    "bhEwDeg,bhEwMin,bhEwSec,bhEwCode\n"
    'P-7,21,2750,"Basement, weathered",41,15,36,S,7,45,0,W\n'
    "P-8,33,1900,Above basement,41,30,0,S,8,6,0,W\n"
    "P-9,28,2210,,42,0,0,S,8,12,0,W\n"
)
CASES = {
    "a date that only one order suits": Case(
        aseg([*PLACE, "DATE:A7", "TIME:F5.1:UNIT=hours"], " 120.50 -20.50  3.5 000923 14.5\n"),
        "ymd",
        {"time": utc(2000, 9, 23, 14, 30)},
        never=["dmy", "mdy"],
    ),
    "a date that lost its zeros": Case(
        "lon,lat,faa,date,time\n1,2,3,923,14:30\n", "ymd", {"time": utc(2000, 9, 23, 14, 30)}
    ),
    "a date in either order": Case(
        "lon,lat,faa,time\n1,2,3,03/04/2011 10:00\n",
        "mdy",
        {"time": utc(2011, 3, 4, 10)},
        never=["ymd"],
    ),
    "a date in the wrong order": Case(
        "lon,lat,faa,time\n1,2,3,23/04/2011 10:00\n",
        "dmy",
        {"time": utc(2011, 4, 23, 10)},
        "--date-order mdy",
    ),
    "a date and a time that are both in doubt": Case(
        aseg([*PLACE, "DATE:I7", "TIME:I7"], " 120.50 -20.50  3.5 971105 184512\n"),
        "hhmmss ymd",
        {"time": utc(1997, 11, 5, 18, 45, 12)},
        never=["time=s", "time=h ", "dmy"],
    ),
    "a zone beside seconds, after another unit": Case(
        "lon,lat,faa,date,time,tz\n1,2,30,2011-04-23,3661,8\n",
        "utc",
        {"time": utc(2011, 4, 23, 1, 1, 1), "free_air": [3]},
        "--units free_air=gu,time=s",
    ),
    "seconds since 1970": Case(
        "lon,lat,faa,time\n1,2,3,1000000000\n", "unix", {"time": utc(2001, 9, 9, 1, 46, 40)}
    ),
    "a spreadsheet's date": Case(
        "lon,lat,faa,date,time\n1,2,3,36526,06:00\n", "excel", {"time": utc(2000, 1, 1, 6)}
    ),
    "swapped positions": Case(
        "lon,lat,g\n-31.5,115.5,3\n",
        "lon=",
        {"lon": [115.5], "lat": [-31.5], "free_air": [3]},
        "--columns free_air=g",
    ),
    "swapped positions in a list": Case(
        "-31.5 115.5 3\n", "lat,lon", {"lon": [115.5], "free_air": [3]}, "--columns lon,lat,faa"
    ),
    "one position out of range": Case(
        "lon,lat,faa\n15,-31,3\n15,-888,4\n15,-32,5\n",
        "null",
        {"lat": [-31, None, -32]},
        never=["--columns"],
    ),
    "eastings under lon": Case(
        "lon,lat,faa\n500000,0,3\n", "x=", {"lon": [3], "lat": [0]}, "--crs EPSG:32631"
    ),
    "degrees under x": Case("x,y,faa\n15,-31,3\n", "crs", {"lon": [15], "lat": [-31]}),
    "positions under other headings": Case(
        "Ship Lat Err,Ship Lat,Ship Long,faa\n0.5,-31.5,15.5,3\n",
        "lon=",
        {"lon": [15.5], "lat": [-31.5]},
    ),
    "no header": Case(
        "L7 -31.5 115.5 51234.5 80\n",
        "lat,lon",
        {"lon": [115.5], "lat": [-31.5], "total_field": [51234.5]},
        never=["lon,lat"],
    ),
    "no header, and either order": Case("5.5 6.5 7\n", "lon,lat", {"lon": [5.5], "free_air": [7]}),
    "a likely column in a list": Case(
        "5.5 6.5 51234\n", "total", {"total_field": [51234]}, "--columns lon,lat,rawmag"
    ),
    "a likely column with a unit in its name": Case(
        "lon,lat,final_grav_gu\n1,2,30\n", "free_air", {"free_air": [3]}
    ),
    "two total fields": Case(
        "lon,lat,mag,tmi\n1,2,51000,52000\n", "=tmi", {"total_field": [52000]}, never=["magnetic="]
    ),
    "the other of two heights": Case(
        "lon,lat,g,alt,Height (ft)\n1,2,3,400,1000\n",
        "height=",
        {"height": [304.8], "free_air": [3]},
        "--columns free_air=g",
    ),
    "an anomaly beside µm/s²": Case(
        "lon,lat,gravity,bouguer\n1,2,9794304,12\n", "mGal", {"bouguer": [12]}
    ),
    "negative depths in feet": Case(
        "lon,lat,faa,depth_ft\n1,2,3,-1000\n", "depth=", {"depth": [304.8]}
    ),
    "two words for missing": Case(
        "lon,lat,faa\n1,2,no fix\n1,2,-x-\n1,2,5\n",
        "null then null",
        {"free_air": [None, None, 5]},
    ),
    "a long marker": Case(
        "lon,lat,faa,depth\n1,2,3,30\n1,2,3,-999.9999\n", "-999", {"depth": [30, None]}
    ),
    "a point that groups digits": Case(
        "lon;lat;faa;depth\n1,5;2,5;3;1.234\n",
        "comma",
        {"depth": [1234], "lon": [1.5]},
        never=["point"],
    ),
    "a comma that may be either": Case("lon;lat;faa\n1;2;1,234\n", "comma", {"free_air": [1.234]}),
    "gravity above a round value, in mGal": Case(
        "lon,lat,gravity\n10.5,45.5,587.25\n", "offset", {"gravity": [980587.25]}
    ),
    "fixed widths, then µGal and mm": Case(
        "B-1  Town Hall     47.2501  8.5001  431200 701250\n"
        "B-2  Weir          47.3502  8.6002  398100 712500\n"
        "B-3  Old Toll Bar  47.4503  8.7003 1100400 580750\n",
        "widths then uGal =mm",
        {"lat": [47.2501, 47.3502, 47.4503], "height": [431.2, 398.1, 1100.4]}
        | {"gravity": [980701.25, 980712.5, 980580.75]},
        "--as stations --columns name,-,lat,lon,height,gravity",
    ),
    "a lattice": Case(
        "lon,lat,height\n" + "".join(f"{x},{y},{10 * y + x}\n" for y in range(5) for x in range(6)),
        "grid",
        {"x": [*range(6)], "values": [10 * y + x for y in range(5) for x in range(6)]},
    ),
    "gravity above a round value, in ASEG-GDF2": Case(
        aseg([*PLACE[:2], "GRAVITY:I7"], "  10.50  45.50 587250\n"),
        "offset",
        {"gravity": [980587.25]},
    ),
    "a unit that only the description gives": Case(
        aseg(PLACE, " 120.50 -20.50 35.0\n") | {"a.des": "COMM Anomalies are in um/s2\n"},
        "units",
        {"free_air": [3.5]},
    ),
    "a lattice with two values": Case(
        "lon,lat,faa,quality\n"
        + "".join(f"{x},{y},{x - y},7\n" for y in range(5) for x in range(6)),
        "grid",
        {"values": [x - y for y in range(5) for x in range(6)]},
    ),
    "a log with no header": Case(
        {"a.log": "".join(f"2019-03-04T05:06:0{n}Z winch {40 + n}.5 ok\n" for n in range(3))},
        "stream",
        {"value": [40.5, 41.5, 42.5]}
        | {"time": [datetime(2019, 3, 4, 5, 6, n, tzinfo=UTC) for n in range(3)]},
    ),
    "a log whose record has another delimiter than its stamp": Case(
        {"a.log": "".join(f"03/14/2019,05:06:0{n}.000,hull 7{n}.25 ok\n" for n in range(3))},
        "stream",
        {"value": [70.25, 71.25, 72.25]},
    ),
    "navigation alone": Case(
        "time,lon,lat\n2019-03-04T05:06:07Z,1.5,2.5\n",
        "stream",
        {"lon": [1.5], "time": utc(2019, 3, 4, 5, 6, 7), "kind": ["stream"]},
    ),
    "no header, and an empty last cell": Case(
        "115.5,-31.5,51234.5,\n115.6,-31.6,51235.5,7\n",
        "lon,lat",
        {"total_field": [51234.5, 51235.5]},
    ),
    "scattered points": Case(
        "lon,lat,faa\n" + "".join(f"{n * 7 % 23}.5,{n * n % 29}.5,{n}\n" for n in range(40)),
        "stations",
        {"free_air": [*range(40)], "kind": ["stations"]},
    ),
    "wells under their own headings": Case(
        WELLS,
        "lon= then name= then --basement",
        {"lat": [-41.26, -41.5, -42], "lon": [-7.75, -8.1, -8.2], "name": ["P-7", "P-8", "P-9"]}
        | {"reached_basement": [True, False, None], "total_depth": [2750, 1900, 2210]}
        | {"datum_height": [21, 33, 28]},
        "--as wells --datum kb",
    ),
    "a column that only wells have": Case(
        "well,lon,lat,end\nA,1,2,900\n",
        "wells",
        {"total_depth": [900]},
        "--columns total_depth=end",
    ),
    "a well's length with no unit": Case(
        "well,lon,lat,basement_depth_ft,td\nA,1,2,1000,2000\n",
        "=ft",
        {"total_depth": [609.6]},
        "--datum msl",
    ),
    "picks above their datum, in feet": Case(
        "lon,lat,horizon,depth_ft\n1,2,top,-1000\n", "depth=", {"depth": [-304.8]}, "--datum msl"
    ),
    "picks that are heights, in feet": Case(
        "lon,lat,horizon,depth_ft\n1,2,top,-1000\n", "pick", {"depth": [304.8]}, "--datum msl"
    ),
}


def close(found, wanted):
    numeric = all(isinstance(value, int | float | None) for value in wanted)
    return found == (pytest.approx(wanted, abs=1e-7) if numeric else wanted)


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_following_a_hint_gives_the_right_rows(tmp_path, case):
    files = {"a.csv": case.files} if isinstance(case.files, str) else case.files
    for name, text in files.items():
        (tmp_path / name).write_text(text, "utf-8")
    path, typed = tmp_path / next(iter(files)), case.typed
    for picks in case.picks.split(" then "):
        _, said = attempt(path, typed)
        offered = offers(" ".join(said))
        assert not [bad for bad in case.never for one in offered if bad in f"{one} "], said
        for pick in picks.split():
            chosen = [one for one in offered if pick in one]
            assert len(chosen) == 1, said
            typed += f" {chosen[0]}"
    found, said = attempt(path, typed)
    assert found, said
    for name, wanted in case.rows.items():
        assert close(found[name], wanted), (name, found[name], typed)


def test_a_column_that_names_an_old_datum_offers_its_shift(tmp_path):
    (path := tmp_path / "a.csv").write_text("lon,lat,faa,geodetic_datum\n2.5,60.5,3,ED50\n")
    [offered] = offers(" ".join(attempt(path, "")[1]))
    found, said = attempt(path, offered)
    # In the North Sea, WGS84 positions are about 90 m west and 55 m south of ED50's.
    assert found["lon"] + found["lat"] == pytest.approx([2.4984, 60.4995], abs=2e-4)
    assert not said


def test_the_parts_of_an_angle_may_be_named(tmp_path):
    (path := tmp_path / "a.csv").write_text("a,b,c,d,e,f,g\n41,15,36,7,45,S,W\n")
    named = "lat_deg=a,lat_min=b,lat_sec=c,lat_hem=f,lon_deg=d,lon_min=e,lon_hem=g"
    found, _ = attempt(path, f"--columns {named}")
    assert found == {"lon": [-7.75], "lat": [-41.26], "kind": ["tracks"]}


def test_a_rock_that_no_well_ended_in_is_told(tmp_path):
    (path := tmp_path / "a.csv").write_text("well,lon,lat,reached\nA,1,2,Gneiss\n")
    found, said = attempt(path, "--as wells --datum msl --basement gneis")
    assert found["reached_basement"] == [False]
    assert "'gneis'" in said[0]
