"""The benchmarks compare like with like, on the networks that they say."""

from benchmarks import power_flow
from benchmarks.setting import Setting
from benchmarks.synthetic import TWO_LEVELS, write_feeder, write_study
from feederplan import load_study
from feederplan.building.horizon import build_horizon
from opt_models.topology.trees import count_loops


def test_a_synthetic_feeder_is_valid_and_the_same_for_the_same_seed(tmp_path):
    first, second = (write_feeder(tmp_path / name, 400, 2, 9) for name in "ab")
    study = write_study(tmp_path, first, TWO_LEVELS, 'topology = "single"')
    problem = build_horizon(load_study(study)).problem
    network = problem.network
    assert (len(network.buses), len(network.sources), count_loops(problem)) == (400, 2, 9)
    assert (first / "branches.csv").read_bytes() == (second / "branches.csv").read_bytes()


def test_the_peer_of_the_power_flow_solves_the_same_problem(tmp_path, monkeypatch):
    monkeypatch.setattr(power_flow, "_HOURS", 48)
    rows = list(power_flow.rows(Setting(None, tmp_path, 1)))
    assert [row["buses"] for row in rows] == [33, 33]
    assert all(float(row["largest difference, pu"]) < 1e-7 for row in rows)
