"""Whole runs of the studies that are hard to prove or large to search."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks.measuring import run_study
from benchmarks.setting import Row, Setting, percent
from benchmarks.synthetic import MODULAR_BANKS, TWO_LEVELS, hourly_load, write_feeder, write_study
from feederplan import load_study, solve

_HOURLY = 'topology = "per_period"\n[costs]\nswitch_operation = 0.25'
_JOINT = 'topology = "single"\n[limits]\nvmin_pu = 0.95\nvmax_pu = 1.05\n' + MODULAR_BANKS


def bounds(setting: Setting) -> Iterator[Row]:
    """Proofs at each study's own gap, or at 1% for the schedules."""
    trees = (f"radial-{buses}" for buses in (84, 118, 202, 417))
    for name, study in setting.studies(*trees, *(f"joint-69-a{k}" for k in range(1, 5))):
        yield _row(setting, name, study, "--time-limit", 240)
    for name, study in setting.studies("schedule-33"):
        yield _row(setting, name, study, "--time-limit", 60, "--gap", 0.01)
    for name, radial in setting.studies("radial-69"):
        study = write_study(
            setting.scratch / name, setting.feeder(radial), hourly_load(24), _HOURLY
        )
        yield _row(setting, "69 buses, hour by hour", study, "--time-limit", 60, "--gap", 0.01)


def search(setting: Setting) -> Iterator[Row]:
    """Plans without a proof, under the default time limit."""
    names = "joint-69-a1", "capacitors-33-classes", "radial-417", "radial-880", "radial-10560"
    for name, study in setting.studies(*names):
        yield _row(setting, name, study, "--no-prove")


def bill(setting: Setting) -> Iterator[Row]:
    """Energy, peaks, penalties and batteries, each with its proof."""
    for name, study in setting.studies("penalty-33"):
        yield _row(setting, name, study, "--time-limit", 60)
    for name, study in setting.studies("energy-33", "storage-33"):
        yield _row(setting, name, study, "--time-limit", 60, "--gap", 0.001)
    for name, study in setting.studies("everything-33"):
        yield _row(setting, name, study, "--time-limit", 120, "--gap", 0.01)


def shuffled(setting: Setting) -> Iterator[Row]:
    """Days and siting without a proof, with the branches in another order than their file's."""
    days = (f"day-{buses}" for buses in (84, 136, 417, 880))
    for name, path in setting.studies(*days, "joint-136", "joint-417", "joint-2313"):
        study = load_study(path)
        branches = study.feeder.branches.sample(fraction=1, shuffle=True, seed=1)
        study = replace(study, feeder=replace(study.feeder, branches=branches))
        summary = solve(study, prove=False, time_limit_s=60).summary
        yield {
            "study": name,
            "above the best known": setting.above_best(name, summary["total_cost"]),
            "solve s": f"{summary['solve_seconds']:.1f}",
        }


def joint(setting: Setting) -> Iterator[Row]:
    """The tree and modular banks together, over two load levels, on large networks."""
    feeder = write_feeder(setting.scratch / "joint" / "feeder", buses=2313, sources=6, ties=28)
    study = write_study(feeder.parent, feeder, TWO_LEVELS, _JOINT)
    yield _row(setting, "synthetic, 2,313 buses", study, "--time-limit", 100, "--gap", 0.01)
    for name, radial in setting.studies("radial-10560"):
        study = write_study(setting.scratch / name, setting.feeder(radial), TWO_LEVELS, _JOINT)
        yield _row(setting, "REDS, 10,560 buses", study, "--time-limit", 240, "--no-prove")


def opendss(setting: Setting) -> Iterator[Row]:
    """Three-phase feeders, from reading the model to the report, under the default time limit."""
    names = "dss-13", "dss-123", "dss-123-siting", "dss-ckt5", "dss-8500", "dss-cemig"
    for name, study in setting.studies(*names):
        yield _row(setting, name, study)


def _row(setting: Setting, name: str, study: Path, *flags: object) -> Row:
    summary, usage = run_study(study, *flags)
    cost, baseline = summary["total_cost"], summary["baseline_cost"]
    return {
        "study": name,
        "status": summary["status"],
        "gap": percent(summary["gap"]),
        "saving": percent(cost and baseline and 1 - cost / baseline, 1),
        "above the best known": setting.above_best(name, cost),
        "solve s": f"{summary['solve_seconds']:.1f}",
        "command s": f"{usage.wall_s:.1f}",
        "peak MB": f"{usage.peak_mb:.0f}",
    }
