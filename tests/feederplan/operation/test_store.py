import sys
from datetime import date
from functools import partial
from unittest.mock import AsyncMock
from urllib.parse import unquote

import duckdb
import fsspec
import polars as pl
import pytest
from botocore.exceptions import ClientError, NoCredentialsError
from upath import UPath

from assets.studies import StudyFolder
from data_contracts.errors import InputError
from feederplan.operation.rollups import ROLLUPS, write_rollups
from feederplan.operation.scenarios import find_studies
from feederplan.results.result import read_result
from feederplan.storage import check_destination, names_in
from feederplan.storage.single_file import write_whole
from tests.support.servers import LOOPBACK, free_port, running, wait_for
from tests.support.stamped import DAYS, backfill, contents, except_on, kinds, write_study

ODD_NAME = "Müller's 50% [PV] a=b|c, *...x"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two scenarios in different time zones; the second has only four days, and one of them bad."""
    root = tmp_path_factory.mktemp("store")
    write_study(root / "studies" / "007")
    write_study(
        root / "studies" / ODD_NAME,
        zone="Asia/Tokyo",
        loads=except_on(DAYS[1], ("", 1), [3]),
        switch_cost=5,
    )
    studies = StudyFolder(root / "studies", UPath(root / "store"))
    for scenario, days in zip(studies.scenarios().values(), (DAYS, DAYS[:4]), strict=True):
        list(backfill(scenario.study, scenario.days, days))
    return studies


@pytest.fixture
def bucket(tmp_path, monkeypatch):
    port, log = free_port(), tmp_path / "moto.log"
    for name, value in {
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_ENDPOINT_URL": f"http://{LOOPBACK}:{port}",
    }.items():
        monkeypatch.setenv(name, value)
    s3 = fsspec.get_filesystem_class("s3")
    s3.clear_instance_cache()
    with running([sys.executable, "-m", "moto.server", "-H", LOOPBACK, "-p", port], log):
        wait_for(lambda: "Running on" in log.read_text(), "the S3 server")
        s3().mkdir("plans")
        yield UPath("s3://plans")
    s3.clear_instance_cache()


def test_every_study_file_gets_a_name_of_its_own(tmp_path):
    for name in ("a.toml", "a/study.toml", "a/b.toml", "study.toml", ".git/x.toml", "x|y..toml"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text('feeder = "f"')
    (tmp_path / "pyproject.toml").write_text("[project]")
    (tmp_path / "typo.toml").write_text("feeder = ")
    assert list(find_studies(tmp_path)) == [
        "a",
        "a%2Fstudy.toml",
        "a.b",
        "study",
        "typo",
        "x%7Cy%2E",
    ]


def test_polars_and_duckdb_read_the_store_as_one_dataset(folder):
    pattern = f"{folder.store}/daily/*/*/kpis.parquet"
    hive = {"scenario": pl.String, "date": pl.Date}
    days = pl.scan_parquet(pattern, hive_partitioning=True, hive_schema=hive)
    by_polars = days.select("scenario", "date", "total_cost").collect().rows()
    query = """SELECT scenario, date, total_cost FROM
        read_parquet(?, hive_partitioning = true, hive_types = {scenario: VARCHAR, date: DATE})"""
    assert set(by_polars) == set(duckdb.execute(query, [pattern]).fetchall())
    assert len(by_polars) == 9
    assert (
        {row[0] for row in by_polars} == {"007", ODD_NAME} == set(map(unquote, folder.scenarios()))
    )


def test_periods_in_different_time_zones_read_together(folder):
    pattern = f"{folder.store}/daily/*/*/periods.parquet"
    one_zone = pl.ScanCastOptions(datetime_cast="convert-timezone")
    periods = pl.scan_parquet(pattern, hive_partitioning=True, cast_options=one_zone).collect()
    assert (
        periods.height
        == duckdb.execute("SELECT count(time) FROM read_parquet(?)", [pattern]).fetchone()[0]
        == 8 * 24
    )


def test_rollups_add_up_the_planned_days_and_compare_like_with_like(folder):
    tables = write_rollups(folder.day_stores(), folder.store / "rollups")
    cost = {
        (row["scenario"], row["date"]): row["total_cost"]
        for row in pl.read_parquet(
            f"{folder.store}/daily/*/*/kpis.parquet", hive_partitioning=True
        ).to_dicts()
    }
    monthly = pl.read_parquet(f"{folder.store}/rollups/monthly_kpis.parquet")
    assert monthly["scenario", "month", "days", "failed_days"].rows() == [
        ("007", 2, 3, 0),
        ("007", 3, 2, 0),
        (ODD_NAME, 2, 2, 1),
        (ODD_NAME, 3, 1, 0),
    ]
    year = tables["yearly_kpis"].row(0, named=True)
    assert year["total_cost"] == pytest.approx(sum(cost["007", day] for day in DAYS))
    assert year["saving"] > 0
    shared = [date(2024, 2, 27), date(2024, 2, 29), date(2024, 3, 1)]
    pair = tables["scenario_comparison"].row(0, named=True)
    assert (pair["scenario"], pair["against"], pair["days"]) == ("007", ODD_NAME, 3)
    extra = sum(cost["007", day] - cost[ODD_NAME, day] for day in shared)
    assert pair["extra_total_cost"] == pytest.approx(extra)


def test_an_empty_store_rolls_up_to_empty_tables(tmp_path):
    tables = write_rollups({}, UPath(tmp_path / "rollups"))
    assert [table.height for table in tables.values()] == [0] * len(ROLLUPS)


def test_credentials_need_reach_no_further_than_their_prefix(folder, bucket, monkeypatch):
    """As under such a policy, S3 will not even say that a key is absent."""
    s3 = type(bucket.fs)
    call = s3._call_s3

    async def limited(self, method, *arguments, **keywords):
        if not keywords.get("Key", keywords.get("Prefix", "")).startswith("ours/"):
            raise PermissionError("Access Denied")
        try:
            return await call(self, method, *arguments, **keywords)
        except FileNotFoundError:
            raise PermissionError("Access Denied") from None

    with pytest.raises(InputError, match="the bucket absent does not exist"):
        check_destination("s3://absent/ours", [])
    monkeypatch.setattr(s3, "_call_s3", limited)
    study = folder["007"].study
    assert kinds(backfill(study, bucket / "ours", DAYS[:1])) == ["planned"]
    assert kinds(backfill(study, bucket / "ours", DAYS[:1])) == ["current"]
    write_whole(bucket / "ours" / "report.html", b"page")
    with pytest.raises(PermissionError, match="s3://plans/theirs"):
        list(backfill(study, bucket / "theirs", DAYS[:1]))

    for error in (NoCredentialsError(), ClientError({"Error": {"Code": "Odd"}}, "ListObjects")):
        monkeypatch.setattr(s3, "_call_s3", AsyncMock(side_effect=error))
        for action in (names_in, read_result, partial(write_whole, data=b"")):
            with pytest.raises(OSError, match="s3://plans/ours"):
                action(bucket / "ours")


def test_s3_holds_what_a_disk_does(folder, bucket, tmp_path):
    name = list(folder.scenarios())[-1]
    remote = StudyFolder(folder.folder, bucket / "store")
    assert kinds(backfill(remote[name].study, remote[name].days, DAYS[:4]))[1] == "bad_input"
    assert contents(remote[name].days) == contents(folder[name].days)
    there = write_rollups(remote.day_stores(), remote.store / "rollups")
    here = write_rollups({name: folder.day_stores()[name]}, UPath(tmp_path / "rollups"))
    assert all(there[table].equals(here[table]) for table in here if table != "kpis_by_day")
