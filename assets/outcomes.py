"""Stored days and years as Dagster events: each marks its own partition, and none holds up another.

The days of a range follow from each other, so all their stages are one step. An output would mark
the whole range at its end, so each partition is reported by itself, as soon as it is stored.

Making a plan makes all its stages, so they are reported even if only the plan was selected. A long
range is the exception: Dagster takes longer to record their events than the days take to plan.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import dagster as dg
from upath import UPath

from assets import checks
from assets.metadata import Metadata
from assets.stages import Stage
from data_contracts.errors import InputError
from feederplan.operation.outcome import Monitor, Outcome
from feederplan.results.result import Result, read_result

Part = TypeVar("Part")

_CAUSES_SHOWN = 10
_MOST_DAYS_IN_FULL = 31


@dataclass(frozen=True)
class Stored:
    """A partition's outcome, its folder, and what the page of its leading asset is to add."""

    partition: str
    outcome: Outcome
    folder: UPath
    page: Callable[[Result], Metadata]


class Reporter:
    """`stages` are the step's assets, in order; `leading` is the one that stands for them all."""

    def __init__(
        self,
        context: dg.AssetExecutionContext,
        monitor: Monitor,
        stages: Mapping[dg.AssetKey, Stage],
        leading: dg.AssetKey,
    ) -> None:
        self.context, self.monitor, self.stages, self.leading = context, monitor, stages, leading
        self._shown: dict[str, dict[dg.AssetKey, Metadata]] = {}
        self._verdicts: dict[str, list[dg.AssetCheckResult]] = {}

    def events(
        self, work: Mapping[str, Part], make: Callable[[str, Part], Iterable[Stored]]
    ) -> Iterator[Any]:
        """Make each scenario's part of the `work`, and fail at the end if any of it did."""
        errors: list[Exception] = []
        failed: list[Stored] = []
        count, selected = len(self.context.partition_keys), self.context.selected_asset_keys
        in_full = self.leading in selected and count <= _MOST_DAYS_IN_FULL * len(work)
        told = [key for key in self.stages if in_full or key in selected]
        as_outputs = self._feeds_a_step()
        for scenario, part in work.items():
            try:
                for stored in make(scenario, part):
                    outcome = stored.outcome
                    label = f"{scenario}, {outcome.key}" if len(work) > 1 else outcome.key
                    self.monitor.report(replace(outcome, key=label))
                    if outcome.failed:
                        failed.append(replace(stored, outcome=replace(outcome, result=None)))
                    if self.monitor.keeps_history:
                        self._note(stored, told)
                    yield from () if as_outputs else self._by_partition()
            except Exception as error:  # noqa: BLE001 - raised below, after the other scenarios
                self.context.log.error(f"{scenario}: {error}")
                errors.append(error)
        whole = as_outputs and len(self._shown) == count
        yield from self._outputs(told) if whole else self._by_partition()
        _raise_any(errors, failed)

    def _note(self, stored: Stored, told: list[dg.AssetKey]) -> None:
        outcome, result = stored.outcome, stored.outcome.result
        if outcome.has_plan:
            result = result or read_result(stored.folder)
            shown = {key: self.stages[key].shows(result) for key in told}
            if self.leading in shown:
                figures = shown[self.leading] | {"already_current": outcome.kind != "planned"}
                lead = {name: figures.pop(name) for name in ("outcome", "steps") if name in figures}
                note = {"note": " ".join(outcome.problems)} if outcome.problems else {}
                shown[self.leading] = lead | note | stored.page(result) | figures
            self._shown[stored.partition] = shown
        else:
            self.context.log.warning(_cause(stored))
        if outcome.has_plan or outcome.failed:
            self._judge(stored, result)

    def _judge(self, stored: Stored, result: Result | None) -> None:
        outcome = stored.outcome
        for check in self.context.assets_def.check_specs:
            if check.key not in self.context.selected_asset_check_keys:
                continue
            if check.name != checks.GAP:
                verdict = checks.limits_result(check, result, outcome.problems * outcome.failed)
            elif result and outcome.has_plan:
                verdict = checks.gap_result(check, result)
            else:
                continue
            self._verdicts.setdefault(stored.partition, []).append(verdict)

    def _by_partition(self) -> Iterator[Any]:
        for partition, shown in self._shown.items():
            for key, metadata in shown.items():
                yield self._materialization(key, partition, metadata)
        self._shown.clear()
        yield from self._evaluations()

    def _materialization(
        self, key: dg.AssetKey, partition: str, metadata: Metadata
    ) -> dg.AssetMaterialization:
        """With no provenance, the UI would call it unsynced for each year that has no banks.

        It points at no version of its inputs: the fingerprints tell when a day is stale.
        """
        tags = dict.fromkeys(
            ("dagster/code_version", "dagster/data_version"), self.context.run.run_id
        )
        for dep in self.context.assets_def.specs_by_key[key].deps:
            parent = dep.asset_key.to_user_string()
            tags[f"dagster/input_data_version/{parent}"] = "INITIAL"
            tags[f"dagster/input_event_pointer/{parent}"] = "NULL"
        return dg.AssetMaterialization(key, partition=partition, metadata=metadata, tags=tags)

    def _evaluations(self) -> Iterator[dg.AssetCheckResult | dg.AssetCheckEvaluation]:
        for partition, verdicts in self._verdicts.items():
            if self.context.has_partition_key:
                yield from verdicts
            else:
                yield from checks.of_partition(self.context, partition, verdicts)
        self._verdicts.clear()

    def _outputs(self, told: list[dg.AssetKey]) -> Iterator[Any]:
        """Every partition is whole, so later steps of the run may start."""
        for key in told:
            if key in self.context.selected_asset_keys:
                for partition, shown in self._shown.items():
                    self.context.add_asset_metadata(shown[key], key, partition)
                yield dg.MaterializeResult(asset_key=key)
            else:
                for partition, shown in self._shown.items():
                    yield self._materialization(key, partition, shown[key])
        yield from self._evaluations()

    def _feeds_a_step(self) -> bool:
        layer = self.context.job_def.asset_layer
        children = {
            child for key in self.context.selected_asset_keys for child in layer.get(key).child_keys
        }
        return not (children - self.stages.keys()).isdisjoint(layer.selected_asset_keys)


def _raise_any(errors: list[Exception], failed: list[Stored]) -> None:
    for error in errors:
        if not isinstance(error, InputError):
            raise error
    if errors:
        raise InputError(
            f for error in errors if isinstance(error, InputError) for f in error.findings
        )
    if failed:
        heading = f"No plan for {', '.join(stored.partition for stored in failed)}"
        causes = map(_cause, failed[:_CAUSES_SHOWN])
        raise dg.Failure("\n".join([heading, *causes]), allow_retries=False)


def _cause(stored: Stored) -> str:
    return "\n  ".join([f"{stored.partition}:", *stored.outcome.problems])
