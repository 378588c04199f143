"""Scenarios on two Celery workers, one of which is stopped and dies, against one machine."""

import json
import os
import signal
import sys
import threading
import time
from contextlib import ExitStack
from datetime import timedelta

import dagster as dg
import pytest
from upath import UPath

from assets.partitions import SCENARIO_SET, day_key, range_tags
from assets.plans import DAILY_PLAN
from feederplan.operation.calendar import day_range
from feederplan.operation.store import DayStore
from tests.support.servers import kill, postgres, redis, running, wait_for
from tests.support.stamped import FIRST, backfill, contents, write_study

pytestmark = pytest.mark.cluster

LAST = FIRST + timedelta(days=23)
DAYS = day_range(FIRST, LAST)
SCENARIOS = {
    "auckland": "Pacific/Auckland",
    "madrid": "Europe/Madrid",
    "new_york": "America/New_York",
}
TIMEOUT_S = 5
WORKER = ["-m", "celery", "-A", "pipelines.worker", "worker", "--concurrency", 1, "-l", "info"]
LAUNCH = ["-m", "dagster", "job", "execute", "-m", "pipelines.definitions", "-j", "daily"]


class Cluster:
    def __init__(self, root, stack):
        self.root, self._stack = root, stack
        storage = {"postgres": {"postgres_url": stack.enter_context(postgres(root))}}
        settings = {"storage": storage, "telemetry": {"enabled": False}}
        (root / "dagster.yaml").write_text(json.dumps(settings))
        self.instance = stack.enter_context(dg.DagsterInstance.from_config(str(root)))
        self._environment = os.environ | {
            "DAGSTER_HOME": str(root),
            "FEEDERPLAN_STUDIES": str(root / "studies"),
            "FEEDERPLAN_STORE": str(root / "store"),
            "FEEDERPLAN_BROKER": stack.enter_context(redis(root)),
            "FEEDERPLAN_WORKER_TIMEOUT_S": str(TIMEOUT_S),
        }

    def start(self, name, *words):
        log = self.root / f"{name}.log"
        return self._stack.enter_context(
            running([sys.executable, *words], log, env=self._environment)
        )

    def launch(self, scenario):
        tags = json.dumps(range_tags(scenario, FIRST, LAST))
        return self.start(scenario, *LAUNCH, "--tags", tags)

    def workers_of(self, scenario):
        """Who has taken up the scenario's step, in order."""
        runs = self.instance.get_runs(dg.RunsFilter(tags=range_tags(scenario, FIRST, LAST)))
        return [
            entry.dagster_event.engine_event_data.metadata["Celery worker"].value
            for run in runs
            for entry in self.instance.all_logs(run.run_id, dg.DagsterEventType.ENGINE_EVENT)
            if "in celery worker" in entry.message
        ]

    def days_of(self, scenario):
        return self.root / "store" / "daily" / f"scenario={scenario}"

    def stored(self, scenario):
        return len(list(self.days_of(scenario).glob("date=*")))


@pytest.fixture
def cluster(tmp_path):
    with ExitStack() as stack:
        yield Cluster(tmp_path, stack)
    for log in sorted(tmp_path.glob("*.log")):  # pytest shows this only on a failure
        print(f"--- {log.name}", *log.read_text().splitlines()[-25:], sep="\n")


def test_a_cluster_that_loses_a_worker_gives_what_one_machine_does(cluster, tmp_path):
    studies = {
        name: write_study(tmp_path / "studies" / name, last=LAST, zone=zone, switch_cost=cost / 4)
        for cost, (name, zone) in enumerate(SCENARIOS.items())
    }
    cluster.instance.add_dynamic_partitions(SCENARIO_SET, list(SCENARIOS))
    workers = {f"{n}@test": cluster.start(n, *WORKER, "-n", f"{n}@test") for n in ("one", "two")}
    victim, *others = SCENARIOS

    # A step that outlasts the timeout, here by waiting for its folder, stays with its worker,
    # though that is shutting down.
    with DayStore(UPath(cluster.days_of(victim))).exclusive(FIRST, threading.Event()):
        runs = [cluster.launch(victim)]
        wait_for(lambda: cluster.workers_of(victim), "a worker to take the step", pause_s=0.5)
        workers[cluster.workers_of(victim)[0]].send_signal(signal.SIGTERM)
        outlasted = time.monotonic() + 2 * TIMEOUT_S
        runs += map(cluster.launch, others)
        for name, study in studies.items():
            list(backfill(study, tmp_path / "local" / name, DAYS))
        wait_for(lambda: all(map(cluster.workers_of, others)), "the other worker", pause_s=0.5)
        wait_for(lambda: time.monotonic() > outlasted, "the timeout")

    wait_for(lambda: cluster.stored(victim) >= 2, "some days", pause_s=0.02)
    (dead,) = cluster.workers_of(victim)
    kill(workers[dead])
    assert cluster.stored(victim) < len(DAYS)

    assert [run.wait(150) for run in runs] == [0] * len(runs)
    (survivor,) = workers.keys() - {dead}
    for name in SCENARIOS:
        assert cluster.workers_of(name) == ([dead, survivor] if name == victim else [survivor])
        assert contents(cluster.days_of(name)) == contents(tmp_path / "local" / name)
    done = cluster.instance.get_materialized_partitions(DAILY_PLAN)
    assert done == {day_key(name, day) for name in SCENARIOS for day in DAYS}
