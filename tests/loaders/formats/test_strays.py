"""Files that stray a little from their format are read with a note, or refused, never shifted."""

import pyarrow as pa
import pytest
from mistie.core.errors import FileError
from mistie.loaders.opening.detection import find_files, open_file
from mistie.loaders.reader import ReadOptions

FIELDS = ["LINE:I7", "LON:F10.4", "LAT:F10.4", "FAA:F8.2"]
ROWS = [(98, 121.5, -21.25, -4.5), (1001010, 121.75, -21.5, 12.25)]
RECORDS = [f"{n:7}{x:10.4f}{y:10.4f}{v:8.2f}" for n, x, y, v in ROWS]
TYPED = ["RT:A4", *FIELDS]


def read(folder, files, **options):
    for name, text in files.items():
        (folder / name).write_text(text)
    [path] = find_files([folder / next(iter(files))])
    contents = open_file(path, ReadOptions(**options))
    return pa.concat_tables(contents.batches, promote_options="default").to_pydict(), contents


def aseg(fields, records, first_type=""):
    types = [first_type] + [""] * len(fields)
    pairs = zip(types, [*fields, "END DEFN"], strict=True)
    definition = "".join(f"DEFN 1 ST=RECD,RT={kind};{field}\n" for kind, field in pairs)
    return {"a.dat": "".join(f"{record}\n" for record in records), "a.dfn": definition}


def parted(mark):
    return [mark.join(record.split()) for record in RECORDS]


@pytest.mark.parametrize(
    ("files", "told"),
    [
        (aseg(TYPED, [f"    {r}" for r in RECORDS]), []),
        (aseg(TYPED, [f"DATA{r}" for r in RECORDS], "DATA"), []),
        (aseg(["RT:A4;LINE:I7", *FIELDS[1:]], parted("\t"), "DATA"), ["RT"]),
        (aseg(TYPED, [f"{r}," for r in parted(",")]), ["RT"]),
        (aseg(TYPED, RECORDS), ["RT"]),
        # With room to spare at the end, the type would swallow the start of a line's number.
        (aseg([*TYPED, "METER:A20"], [f"{r} G 77" for r in RECORDS]), ["RT"]),
        (aseg(TYPED, parted(" ")), ["RT", "spaces"]),
        (aseg([*TYPED, "METER:A9"], [f"{r.lstrip()} L & R" for r in RECORDS]), ["RT", "narrower"]),
        (aseg(FIELDS, [f"{r} *" for r in RECORDS]), ["'*'"]),
        (aseg(FIELDS, [f"{r} *" for r in parted(" ")]), ["'*'", "spaces"]),
    ],
)
def test_aseg_records_that_stray_are_read_with_a_note(tmp_path, files, told):
    found, contents = read(tmp_path, files)
    columns = map(int, found["line"]), found["lon"], found["lat"], found["free_air"]
    assert list(zip(*columns, strict=True)) == ROWS
    assert len(contents.notes) == len(told)
    assert all(word in note for word, note in zip(told, contents.notes, strict=True))


@pytest.mark.parametrize(
    "files",
    [
        # A field that the .dfn lacks, which could be any of them.
        aseg(FIELDS, [f"{r}    1.25" for r in RECORDS]),
        aseg(TYPED, [f"{r}\t1.25" for r in parted("\t")]),
        # The star is a missing anomaly here, behind a field too many.
        aseg(FIELDS, ["98 5 121.5000 -21.2500 *"]),
        # A record has its type, and lacks a value.
        aseg(TYPED, ["DATA\t98\t121.5\t-21.25"]),
        # One record slips, long after those that were judged.
        aseg(TYPED, [RECORDS[0]] * 60 + [RECORDS[0][2:] + "  "]),
    ],
)
def test_aseg_records_whose_columns_are_in_doubt_are_refused(tmp_path, files):
    with pytest.raises(FileError):
        read(tmp_path, files)


def test_the_users_delimiter_outranks_the_widths(tmp_path):
    found, _ = read(tmp_path, aseg(FIELDS, parted("|")), delimiter="|")
    assert found["free_air"] == [-4.5, 12.25]


def test_aseg_units_in_words_and_degrees_headed_east(tmp_path):
    fields = ["NORTH:F7.2:UNIT=dega", "EAST:F7.2:UNIT=dega"]
    fields.append("FREE_AIR:F6.1:UNIT=micrometres_per_second_squared")
    found, _ = read(tmp_path, aseg(fields, [" -21.25 121.50 -45.0"]))
    assert found == {"lon": [121.5], "lat": [-21.25], "free_air": [-4.5]}


def test_a_space_after_each_comma_is_no_delimiter(tmp_path):
    text = "site, lon, lat, height, faa\nHill 1, 1.5, 2.5, 30.5, 4.5\nHill 2, 1.6, 2.6, , 5.5\n"
    found, _ = read(tmp_path, {"a.csv": text})
    assert (found["name"], found["height"]) == (["Hill 1", "Hill 2"], [30.5, None])


def test_xyz_needs_no_row_of_the_type_line(tmp_path):
    found, contents = read(tmp_path, {"a.xyz": "/ lon lat faa\nRandom 3\n1.5 2.5 7\n"})
    assert (contents.format, found["line"], found["free_air"]) == ("Geosoft XYZ", ["Random3"], [7])


@pytest.mark.parametrize(
    "files",
    [
        {
            "a.h77t": "SURVEY_ID\tFORMAT_77\nAB1\tMGD77T\n",
            "a_1.m77t": "AB1\t0\t20010203\t0400\t-21.25\t121.5\t1\n",
        },
        dict(reversed(aseg(FIELDS, RECORDS[:1]).items())),
    ],
)
def test_a_header_named_alone_stands_for_its_data(tmp_path, files):
    assert read(tmp_path, files)[0]["lat"] == [-21.25]
