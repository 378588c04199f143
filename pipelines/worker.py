"""The Celery worker: `celery -A pipelines.worker worker`.

Redis hands a step to another worker once it has gone unacknowledged for the visibility timeout.
Alone, that forces a choice between running long steps twice and noticing a dead worker late. So the
timeout is short, and a worker renews the lease of every step that it holds for as long as it lives.
"""

import logging
import threading
import time

from celery import bootsteps
from celery.worker import WorkController, state
from dagster_celery.make_app import make_app
from dagster_celery.tasks import create_task

from pipelines.deployment import Deployment

_RENEWALS_A_TIMEOUT = 5
_log = logging.getLogger(__name__)


class LeaseRenewal(bootsteps.StartStopStep):
    """On its own thread, which outlives the consumer while a warm shutdown waits for the steps."""

    requires = ("celery.worker.components:Pool",)

    def start(self, worker: WorkController) -> None:
        threading.Thread(target=_keep_renewing, name="lease renewal", daemon=True).start()


def _keep_renewing() -> None:
    while True:
        time.sleep(_deployment.worker_timeout_s / _RENEWALS_A_TIMEOUT)
        try:
            _renew()
        except Exception:  # noqa: BLE001 - the next renewal may still be in time
            _log.exception("A lease could not be renewed; trying again")


def _renew() -> None:
    held = {step.message.delivery_tag: time.time() for step in list(state.requests.values())}
    if held:
        with app.connection_for_write() as connection:
            channel = connection.default_channel
            channel.client.zadd(channel.unacked_index_key, held, xx=True)


_deployment = Deployment.from_environment()
app = make_app(_deployment.celery_settings())
app.steps["worker"].add(LeaseRenewal)
execute_plan = create_task(app)
