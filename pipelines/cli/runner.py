"""Materialise assets in this process, with no logs, telemetry or files of Dagster's own."""

import threading
from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Any

import dagster as dg

from assets.names import UNPREFIXED
from assets.studies import Places
from feederplan.operation.outcome import Monitor
from feederplan.storage import locate

NAME = "study"
LONE = dg.StaticPartitionsDefinition([NAME])


class KeptOutputs(dg.IOManager):
    """Holds each asset's value in memory, where it can be read even after a check has failed."""

    def __init__(self) -> None:
        self.values: dict[str, Any] = {}

    def handle_output(self, context: dg.OutputContext, obj: Any) -> None:
        self.values[context.asset_key.to_user_string()] = obj

    def load_input(self, context: dg.InputContext) -> Any:
        return self.values[context.asset_key.to_user_string()]


def lone_scenario(
    study: Path, out: str, overrides: Mapping[str, Any], banks_from: str | None = None
) -> Places:
    """Whatever is made of it goes into the one folder."""
    folder = locate(out)
    banks = None if banks_from is None else locate(banks_from)
    return Places(study, folder, folder, overrides, banks, scores=folder, result=folder)


def materialize_plans(
    asset: dg.AssetsDefinition,
    scenarios: Mapping[str, Places],
    monitor: Monitor,
    force: bool,
    **partitions: Any,
) -> None:
    """The `monitor` hears of the partitions that fail. Raises `KeyboardInterrupt` if it stopped.

    Only the leading asset is selected: the other stages and the checks are events for a UI.
    """
    config = {"ops": {asset.op.name: {"config": {"force": force}}}}
    leading = dg.AssetSelection.assets(asset.op.name).without_checks()
    with suppress(dg.Failure):
        materialize_quietly(
            [asset], scenarios, monitor, selection=leading, run_config=config, **partitions
        )
    if monitor.stop.is_set():
        raise KeyboardInterrupt


def materialize_quietly(
    assets: Sequence[dg.AssetsDefinition],
    scenarios: Mapping[str, Places],
    monitor: Monitor,
    outputs: KeptOutputs | None = None,
    **arguments: Any,
) -> None:
    """Like `dagster.materialize`; a step's own exception is raised here.

    The run has its own thread, because on the main one Dagster would take Ctrl-C for itself.
    """
    outcome: Future[object] = Future()
    silence = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
    arguments["run_config"] = silence | arguments.get("run_config", {})
    managers = ("io_manager", UNPREFIXED.results, UNPREFIXED.tables)
    resources = dict.fromkeys(managers, outputs or KeptOutputs())
    every = {"studies": scenarios, "monitor": monitor, **resources}

    def work() -> None:
        try:
            with dg.DagsterInstance.ephemeral(
                settings={"telemetry": {"enabled": False}}
            ) as instance:
                result = dg.materialize(assets, instance=instance, resources=every, **arguments)
            outcome.set_result(result)
        except BaseException as error:  # noqa: BLE001 - raised again on the calling thread
            outcome.set_exception(error)

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    while thread.is_alive():
        thread.join(0.1)  # a signal may land on another thread, and is only handled on waking
    outcome.result()
