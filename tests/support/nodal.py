"""A power flow that shares no code with the sweep, to check it against."""

import numpy as np

from opt_models.problem.network import OpenEnd


def nodal_solution(problem, plan, period):
    """Voltages and losses from the admittance matrix."""
    network = problem.network
    branches, sources = network.branches, network.sources
    ratio = branches.ratio.copy()
    ratio[problem.taps.branch] *= 1 + plan.tap[:, period] * problem.taps.step_pu
    turn = ratio * np.exp(1j * np.radians(branches.shift_degree))
    y = np.zeros((len(network.buses),) * 2, complex)
    for k, (a, b) in enumerate(zip(branches.from_bus, branches.to_bus, strict=True)):
        series, end = 1 / network.z_pu[k], network.y_end_pu[k]
        if plan.closed[k, period]:
            y[a, a] += (series + end) / ratio[k] ** 2
            y[b, b] += series + end
            y[a, b] -= series / turn[k].conj()
            y[b, a] -= series / turn[k]
        elif branches.open_end[k] == OpenEnd.TO:
            y[a, a] += network.y_open_pu[k] / ratio[k] ** 2
        else:
            y[b, b] += network.y_open_pu[k]
    p, q = problem.demand()
    rest = ~network.is_source
    v = np.zeros(len(y), complex)
    v[sources.bus] = sources.v_pu[:, period]
    v[rest] = unloaded = np.linalg.solve(y[rest][:, rest], -y[rest] @ v)
    for _ in range(100):
        s = ((p + 1j * q)[:, :, period] * abs(v) ** problem.loads.exponent[:, None]).sum(0)
        np.subtract.at(s, problem.generators.bus, (plan.p_kw + 1j * plan.q_kvar)[:, period])
        rated = plan.steps_on[:, period] * problem.banks.step_kvar
        at = problem.banks.bus
        np.subtract.at(s, at, 1j * rated * abs(v[at]) ** problem.bank_exponent)
        v[rest] = unloaded - np.linalg.solve(y[rest][:, rest], (s / v).conj()[rest])
    injected = v * (y @ v).conj()
    return abs(v), injected.real.sum(), (injected + s)[sources.bus]
