"""A solve loads the kernels that it needs before its clock starts, and no others."""

import subprocess
import sys
import time

import psutil
import pytest

from opt_models import warming
from opt_models.runtime import kernel_cache

SOLVES = """
import sys
from numba.core.dispatcher import Dispatcher
from opt_models.problem import Operations
from opt_models.solve import Options, solve
from tests.support.networks import random_problem

def loaded():
    modules = [m for name, m in sys.modules.items() if name.startswith("opt_models")]
    kernels = {k for m in modules for k in vars(m).values() if isinstance(k, Dispatcher)}
    return sorted(kernel.__name__ for kernel in kernels for _ in kernel.signatures)

for kind in {}, {"topology": "per_period", "periods": 3, "operations": Operations(0.01)}:
    problem, heard = random_problem(0, banks=1, **kind), []
    solution = solve(problem, Options(), lambda _: heard.append(loaded()))
    print(solution.status, heard[0] == loaded(), "run_plateau" in loaded())
"""
LEAVES = """
from opt_models import warming
warming.begin_if_cold()
print(flush=True)
input()
"""


def test_nothing_is_loaded_on_the_clock_and_a_small_proof_needs_no_annealer(request):
    words, root = [sys.executable, "-c", SOLVES], request.config.rootpath
    printed = subprocess.check_output(words, cwd=root, text=True)
    assert printed.splitlines() == ["optimal True False", "optimal True True"]


@pytest.mark.parametrize("kernel", warming._FIRST_CALLS)
def test_a_warmed_kernel_is_found_in_the_cache(kernel):
    assert kernel_cache.is_cached(kernel)


@pytest.mark.parametrize("is_killed", [False, True])
def test_compiling_ends_with_the_process_that_began_it(tmp_path, monkeypatch, is_killed):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("FEEDERPLAN_THREADS", "2")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", LEAVES], **pipes) as parent:
        parent.stdout.readline()
        (child,) = psutil.Process(parent.pid).children()
        if is_killed:
            parent.kill()
        parent.communicate(b"\n")
    while is_running(child):
        time.sleep(0.05)
    assert not list(tmp_path.rglob("*.solve_points-*"))


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
