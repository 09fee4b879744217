from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from mistie.db import connect, copy


@pytest.fixture(scope="module")
def through(new_database):
    """Copies a field into a column of some type, and reads it back by an ordinary query."""
    with connect(new_database()) as db:

        def send(field, kind, shown="v"):
            db.execute("drop table if exists mistie_store.scratch")
            db.execute(f"create table mistie_store.scratch (n integer, v {kind})")
            copy.write(db, "scratch", {"n": copy.numbers(np.arange(len(field)), "i4"), "v": field})
            return [
                r.v for r in db.rows(f"select {shown} as v from mistie_store.scratch order by n")
            ]

        yield send


@settings(max_examples=20)
@given(st.lists(st.floats(), max_size=30))
def test_floats_keep_every_digit_and_nan_becomes_null(through, values):
    stored = through(copy.numbers(np.array(values, float), "f8"), "float8")
    assert stored == [None if np.isnan(value) else value for value in values]


@settings(max_examples=20)
@given(st.lists(st.none() | st.text(st.characters(codec="utf-8", min_codepoint=1)), max_size=10))
def test_any_text_survives_and_empty_is_not_null(through, values):
    assert through(copy.texts(pa.array(values, pa.string())), "text") == values


@pytest.mark.parametrize(("kind", "name"), [("i2", "int2"), ("i4", "int4"), ("i8", "int8")])
def test_integers_survive_at_their_limits(through, kind, name):
    values = [np.iinfo(kind).min, -1, 0, np.iinfo(kind).max]
    assert through(copy.numbers(values, kind), name) == values


def test_times_keep_microseconds_on_both_sides_of_1970_and_2000(through):
    values = [datetime(year, 3, 4, 5, 6, 7, 891, UTC) for year in (1955, 1999, 2024)] + [None]
    assert through(copy.times(pa.array(values, pa.timestamp("us", "UTC"))), "timestamptz") == values


def test_geometries_are_what_postgis_reads(through):
    def text(field):
        return through(field, "geometry", "ST_AsEWKT(v)")

    points = copy.points(np.array([-179.5, np.nan]), np.array([12.25, np.nan]))
    assert text(points) == ["SRID=4326;POINT(-179.5 12.25)", None]
    assert text(copy.measured_lines(np.arange(15.0).reshape(5, 3), np.array([0, 2, 5]))) == [
        "SRID=4326;LINESTRINGM(0 1 2,3 4 5)",
        "SRID=4326;LINESTRINGM(6 7 8,9 10 11,12 13 14)",
    ]
    assert text(copy.geometries(shapely.points([[1, 2]]))) == ["SRID=4326;POINT(1 2)"]


def test_arrays_are_cut_at_their_bounds(through):
    bounds = np.array([0, 2, 2, 5])
    assert through(copy.arrays(np.arange(5), "i4", bounds), "int4[]") == [[0, 1], [], [2, 3, 4]]
    octets = copy.byte_strings(np.arange(5, dtype=np.uint8), bounds)
    assert through(octets, "bytea") == [b"\0\1", b"", b"\2\3\4"]
    columns = [copy.numbers([1.5, np.nan], "f8"), copy.NULL]
    assert through(copy.array_of(columns, "f8"), "float8[]") == [[1.5, None], [None, None]]


def test_a_table_larger_than_one_write_comes_back_whole(db):
    values = np.random.default_rng(1).normal(size=copy.BYTES_PER_WRITE // 4)
    db.execute("create table mistie_store.scratch (n integer, v float8)")
    fields = {"n": copy.numbers(np.arange(len(values)), "i4"), "v": copy.numbers(values, "f8")}
    copy.write(db, "scratch", fields)
    query = """
        select array_agg(v order by n) as v from mistie_store.scratch
        group by n / 1000 order by n / 1000
    """
    np.testing.assert_array_equal(copy.read(db, query)["v"], values)


def test_reading_refuses_null_elements(db):
    with pytest.raises(ValueError, match="null elements"):
        copy.read(db, "select array[1, null, null, null, 2]::float8[] as v")
