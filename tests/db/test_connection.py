from concurrent.futures import ThreadPoolExecutor

import geopandas as gpd
import psycopg
import pytest
from mistie import sql
from mistie.core.errors import MistieError
from mistie.db import connect

APPLIED = "select name, applied_at from mistie_store.migration"


def release_with(monkeypatch, folder, text):
    """Pretends that a later release has one more file in a folder of sql/."""
    scripts = sql.scripts
    extra = {folder: {f"{folder}/9999_later.sql": text}}
    monkeypatch.setattr(sql, "scripts", lambda name: scripts(name) | extra.get(name, {}))


def test_two_first_connections_at_once_apply_and_record_each_migration_once(new_database):
    url = new_database(empty=True)
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(connect, [url, url])
    with first, second, connect(url) as later:
        applied = dict(first.rows(APPLIED))
        assert applied.keys() == {*sql.scripts("migrations"), "definitions"}
        assert dict(later.rows(APPLIED)) == applied


def test_an_upgrade_keeps_an_analysts_view_and_the_old_release_then_refuses(db, monkeypatch):
    db.execute("create view public.mine as select name from mistie.survey")
    with monkeypatch.context() as patch:
        release_with(patch, "migrations", "create table mistie_store.later as select 7 as n")
        release_with(patch, "views", "create or replace view mistie.later as select 8 as n")
        connect(db.url).close()
    assert db.value("select a.n + b.n from mistie_store.later as a, mistie.later as b") == 15
    assert db.rows("select * from public.mine") == []
    with pytest.raises(MistieError, match=r"newer release.*9999_later"):
        connect(db.url)


def test_a_failed_upgrade_changes_nothing(db, monkeypatch):
    before = db.rows(APPLIED)
    release_with(monkeypatch, "migrations", "create table mistie_store.later (n integer)")
    release_with(monkeypatch, "views", "select 1 / 0")
    with pytest.raises(psycopg.DataError):
        connect(db.url)
    assert db.rows(APPLIED) == before
    assert db.value("select to_regclass('mistie_store.later')") is None


def test_an_edited_migration_is_refused(db):
    db.execute("update mistie_store.migration set sha256 = '' where name like '%0001%'")
    with pytest.raises(MistieError, match="0001"):
        connect(db.url)


def test_the_url_defaults_to_the_environment(db, monkeypatch):
    monkeypatch.setenv("MISTIE_DB", db.url)
    with connect() as other:
        assert other.value("select current_database()") == db.value("select current_database()")


def test_a_malformed_url_is_refused_without_showing_its_password():
    with pytest.raises(MistieError, match="malformed") as caught:
        connect("postgresql://me:hunter%zz@/name")
    assert "hunter" not in str(caught.value)


def test_a_query_with_geometry_gives_a_geodataframe(db):
    point = "ST_SetSRID(ST_Point(%s, 2), 4326)"
    frame = db.query(f"select 1.5 as n, {point} as geom, {point} as geom", [1, 3])
    assert isinstance(frame, gpd.GeoDataFrame)
    assert (frame.crs, frame.n[0], frame.geometry.x[0], frame.geom_2.x[0]) == (4326, 1.5, 1, 3)
    assert db.query("select * from mistie.survey").crs == 4326
    assert not isinstance(db.query("select 1"), gpd.GeoDataFrame)
