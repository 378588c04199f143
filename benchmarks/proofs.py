"""Proofs beside SCIP: to 0.01% on the papers' model, and on large studies on the exported one."""

import multiprocessing
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import run_study
from benchmarks.setting import Row, Setting, percent

_LARGE = {  # the gap to reach, and the seconds for it
    "day-84": (0.01, 60),
    "day-136": (0.01, 60),
    "day-417": (0.03, 240),
    "day-880": (0.03, 240),
    "joint-136": (0.01, 120),
    "joint-417": (0.03, 240),
    "joint-2313": (0.02, 300),
}
_GRACE_S = 120  # for writing and reading the model, and for a presolve that ignores the clock
_PEER_MB = 4000


def rows(setting: Setting) -> Iterator[Row]:
    for name, study in setting.studies("radial-33", "radial-69", "radial-136"):
        flags = "--gap", 1e-4, "--time-limit", setting.peer_cap_s
        ours, our_usage = run_study(study, *flags)
        peer, peer_usage = run_study(study, *flags, "--method", "misocp")
        ratio = peer["solve_seconds"] / ours["solve_seconds"]
        proven = peer["status"] == "optimal"
        reached = "no plan" if peer["total_cost"] is None else f"gap {percent(peer['gap'])}"
        yield {
            "study": name,
            "status": ours["status"],
            "solve s": f"{ours['solve_seconds']:.2f}",
            "peak MB": f"{our_usage.peak_mb:.0f}",
            "SCIP": "optimal" if proven else f"stopped, {reached}",
            "SCIP s": f"{peer['solve_seconds']:.1f}",
            "SCIP MB": f"{peer_usage.peak_mb:.0f}",
            "ratio": f"{'' if proven else 'over '}{ratio:.0f}",
        }


def large(setting: Setting) -> Iterator[Row]:
    """SCIP's bound is set against our plan, since it may find none of its own."""
    for name, study in setting.studies(*_LARGE):
        gap, limit_s = _LARGE[name]
        ours, usage = run_study(study, "--gap", gap, "--time-limit", limit_s)
        cost, peer_s = ours["total_cost"], min(limit_s, setting.peer_cap_s)
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            peer = pool.apply_async(_scip, (study, setting.scratch / "model.lp", gap, peer_s))
            peer.wait(peer_s + _GRACE_S)
            peer_cost, peer_bound = peer.get() if peer.ready() else (None, None)
        yield {
            "study": name,
            "target": f"{gap:.0%} in {limit_s} s",
            "gap": percent(ours["gap"], 1),
            "above the best known": setting.above_best(name, cost),
            "solve s": f"{ours['solve_seconds']:.0f}",
            "peak MB": f"{usage.peak_mb:.0f}",
            "SCIP s": f"{peer_s:.0f}",
            "SCIP's gap": percent(1 - peer_bound / cost if cost and peer_bound else None, 1),
            "SCIP's plan": "none" if peer_cost is None else setting.above_best(name, peer_cost),
        }


def _scip(study: Path, file: Path, gap: float, limit_s: float) -> tuple[float | None, float | None]:
    """Its best cost and its bound, given only the exported file."""
    from pyscipopt import Model

    from feederplan.export.model import write_model

    write_model(study, file)
    scip = Model()
    scip.hideOutput()
    scip.readProblem(str(file))
    scip.setParams({"limits/gap": gap, "limits/time": limit_s, "limits/memory": _PEER_MB})
    scip.optimize()
    bound = scip.getDualbound()
    return scip.getObjVal() if scip.getNSols() else None, bound if bound > 0 else None
