import polars as pl
import pytest
from upath import UPath

from feederplan.operation.fleet import rank_fleet
from feederplan.operation.rollups import write_rollups
from feederplan.operation.store import DayStore
from tests.support.stamped import JUNE, backfill, edit, write_changes, write_feeder_of_five


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    """`west` has the ids of `east` on other lines. `east.new` swaps in a table of its own."""
    root = tmp_path_factory.mktemp("fleet")
    east, west = (write_feeder_of_five(root / name) for name in ("east", "west"))
    edit(west.with_name("branches.csv"), "1.5,1.0", "3.0,1.0")
    write_changes(west, f"{JUNE[1]},{JUNE[1]},branches,Lane,in_service,false")
    (root / "lines.csv").write_text(east.with_name("branches.csv").read_text())
    edit(root / "lines.csv", "1.1,0.8", "0.5,0.8")
    new = east.with_name("new.toml")
    new.write_text(f'branches = "../lines.csv"\n{east.read_text()}')
    strict = write_feeder_of_five(root / "strict", "limits.vmin_pu = 0.99")
    studies = {"east": east, "east.new": new, "strict": strict, "west": west}
    for name, study in studies.items():
        list(backfill(study, root / "out" / name, JUNE))
    return {name: DayStore(UPath(root / "out" / name)) for name in studies}


def test_only_scenarios_of_one_feeder_are_compared(stores, tmp_path):
    tables = write_rollups(stores, UPath(tmp_path))
    pairs = tables["scenario_comparison"]["scenario", "against"].rows()
    assert pairs == [("east", "east.new"), ("east.new", "east")]


def test_daily_savings_add_up_to_the_years_even_over_an_outage(stores, tmp_path):
    years = write_rollups(stores, UPath(tmp_path))["yearly_kpis"]
    for name in ("east", "west"):
        days = pl.read_parquet(f"{stores[name].folder}/*/kpis.parquet")
        year = years.filter(scenario=name).row(0, named=True)
        assert year["saving"] == year["as_given_saving"] > days["as_given_saving"].max()
        assert year["saving"] == pytest.approx(days["as_given_saving"].sum())


def test_a_fleet_is_ranked_by_saving_and_by_violations(stores):
    ranking = rank_fleet(stores, last=JUNE[0])
    assert ranking["scenario", "feeder", "days", "saving_rank"].rows() == [
        ("west", "west", 1, 1),
        ("east.new", "east", 1, 2),
        ("east", "east", 1, 3),
        ("strict", "east", 0, None),
    ]
    assert ranking["violation_rank"].to_list() == [2, 2, 2, 1]
