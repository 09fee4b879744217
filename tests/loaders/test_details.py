"""A survey's ship, institution, year and licence."""

import pandas as pd
import pytest
from mistie.cli.main import app
from mistie.core.errors import MistieError
from mistie.core.vocabulary.mgd77t import FIELDS, HEADER_FIELDS
from mistie.db import connect
from mistie.loaders import load, set_survey
from mistie.pipeline import run
from mistie.publish import export
from surveys import cruise, write
from typer.testing import CliRunner

HEADER = {"PLATFORM": "Vema", "INST_SRC": '"Lamont, NY"', "DATE_DEP": "19741230"}


def details(db):
    rows = db.rows("select name, ship, institution, year, licence from mistie.survey")
    return {name: tuple(rest) for name, *rest in rows}


def deliver(folder, db, **header):
    """A cruise whose records are of 1975."""
    lon = [n / 200 for n in range(-20, 21)]
    table = {"SURVEY_ID": "V33", "DATE": 19750102, "TIME": range(41), "LON": lon, "LAT": 0.01}
    table = pd.DataFrame(table | {"FREEAIR": 5}).reindex(columns=FIELDS)
    table.to_csv(folder / "V33.m77t", sep="\t", index=False)
    header |= {"SURVEY_ID": "V33", "FORMAT_77": "MGD77T"}
    (folder / "V33.h77t").write_text("\t".join(header.get(key, "") for key in HEADER_FIELDS))
    load(folder / "V33.m77t", db)


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        (HEADER, ("Vema", "Lamont, NY", 1974, None)),
        ({"DATE_DEP": "99999999", "ADD_DOC": "IGRF year: 1965"}, (None, None, 1975, None)),
        ({"ADD_DOC": "Rescued. License: CC0 1.0"}, (None, None, 1975, "CC0 1.0")),
    ],
)
def test_they_come_from_the_header_and_the_year_else_from_the_times(db, tmp_path, header, expected):
    deliver(tmp_path, db, **header)
    assert details(db) == {"V33": expected}


def test_what_is_set_outlasts_a_redelivery_until_it_is_unset(db, tmp_path):
    deliver(tmp_path, db, **HEADER)
    set_survey("V33", db, ship="Vema", licence="first")
    db.execute("select mistie.set_survey('V33', licence => 'it''s 100% free', year => 0)")
    deliver(tmp_path, db, **HEADER | {"PLATFORM": "Conrad", "INST_SRC": "LDEO"})
    assert details(db) == {"V33": ("Vema", "LDEO", None, "it's 100% free")}
    options = ["--unset", "ship", "--unset", "year", "--institution", "", "--db", db.url]
    shown = CliRunner().invoke(app, ["survey", "V33", *options])
    assert "Conrad" in shown.stdout and "1974" in shown.stdout
    assert details(db) == {"V33": ("Conrad", None, 1974, "it's 100% free")}

    for names, given, cause in (
        (["V33", "V34"], {"ship": "x"}, "no survey of tracks 'V34'"),
        ("V33", {"year": 75, "ship": "x"}, "four digits"),
        ("V33", {"year": 1975.5}, "1975.5"),
        ("V33", {"unset": "captain"}, "not 'captain'"),
        ("V33", {"ship": "x", "unset": "ship"}, "both set and unset"),
        ("V33", {}, "give a ship"),
    ):
        with pytest.raises(MistieError, match=cause):
            set_survey(names, db, **given)
    assert details(db)["V33"][0] == "Conrad"


def test_they_go_into_exported_headers_and_load_again(db, new_database, tmp_path):
    deliver(tmp_path, db, **HEADER, ADD_DOC="Rescued. | Licence: withdrawn")
    load(write(tmp_path, {"bare": cruise(0, lines=2, size_km=15).drop(columns="time")}), db)
    run({}, db=db, until="level")
    set_survey(["V33", "bare"], db, ship="Rig\tSeismic", year=1987, licence="CC BY 4.0")
    export("levelled", tmp_path / "out.m77t", db)
    headers = pd.read_csv(tmp_path / "out.h77t", sep="\t", dtype=str)
    assert headers.PLATFORM.tolist() == ["Rig Seismic"] * 2
    assert headers.DATE_DEP.tolist() == ["19741230", "19870000"]
    assert headers.ADD_DOC[0].endswith("Rescued. | Licence: CC BY 4.0 | Survey year: 1987")
    with connect(new_database()) as other:
        load(tmp_path / "out.m77t", other)
        assert details(other) == {
            "V33": ("Rig Seismic", "Lamont, NY", 1987, "CC BY 4.0"),
            "bare": ("Rig Seismic", None, 1987, "CC BY 4.0"),
        }
