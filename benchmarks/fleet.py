"""One day for a fleet of feeders, beside a plain power flow in pandapower for each hour of each."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandapower
import polars as pl

from benchmarks.measuring import feederplan
from benchmarks.setting import Row, Setting
from benchmarks.synthetic import hourly_load, write_feeder, write_study

FEEDERS = 200

_DAY = "2030-01-01"
_BUSES = (30, 150)
_SETTINGS = 'topology = "per_period"\ncosts.switch_operation = 0.05\nsolver.prove = false'


def rows(setting: Setting, feeders: int = FEEDERS) -> Iterator[Row]:
    """Planned with one command, which is then given again and finds every day current."""
    studies, store = setting.scratch / "studies", setting.scratch / "store"
    sizes = np.random.default_rng(0).integers(*_BUSES, feeders).tolist()
    folders = [_write(studies / f"{seed:03}", buses, seed) for seed, buses in enumerate(sizes)]
    first, again = (
        feederplan("backfill", studies, "--from", _DAY, "--to", _DAY, "--out", store)
        for _ in range(2)
    )
    days = pl.read_parquet(store / "daily" / "*" / "*" / "kpis.parquet")
    _peer_seconds(folders[0])  # compiles
    peer_s = sum(map(_peer_seconds, folders))
    yield {
        "feeders": feeders,
        "buses": f"{sum(sizes):,}",
        "with a plan": days["total_cost"].count(),
        "command s": f"{first.wall_s:.1f}",
        "of which solving": f"{days['solve_seconds'].sum():.1f}",
        "peak MB": f"{first.peak_mb:.0f}",
        "when current, s": f"{again.wall_s:.1f}",
        "pandapower s": f"{peer_s:.1f}",
        "ratio": f"{peer_s / first.wall_s:.2f}",
    }


def _write(folder: Path, buses: int, seed: int) -> Path:
    feeder = write_feeder(folder / "feeder", buses, sources=1, ties=buses // 15, seed=seed)
    write_study(folder, feeder, hourly_load(24, seed), _SETTINGS)
    return folder


def _peer_seconds(folder: Path) -> float:
    """Only the calls of `runpp` are timed, on the feeder as it stands."""
    buses, lines, loads = (
        pl.read_csv(folder / "feeder" / f"{name}.csv") for name in ("buses", "branches", "loads")
    )
    net, seconds = pandapower.create_empty_network(), 0.0
    pandapower.create_buses(net, buses.height, buses["kv"][0])
    pandapower.create_ext_grid(net, 0)
    a, b, r_ohm, x_ohm = lines.filter("closed")["from_bus", "to_bus", "r_ohm", "x_ohm"].to_numpy().T
    pandapower.create_lines_from_parameters(
        net, a.astype(int), b.astype(int), 1, r_ohm, x_ohm, 0, 1
    )
    p_mw, q_mvar = loads["p_kw", "q_kvar"].to_numpy().T / 1e3
    pandapower.create_loads(net, loads["bus"].to_list(), p_mw, q_mvar)
    for load in pl.read_csv(folder / "curves.csv")["load"]:
        net.load["scaling"] = load
        started = time.perf_counter()
        pandapower.runpp(net)
        seconds += time.perf_counter() - started
    return seconds
