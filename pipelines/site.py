"""What the schedules and sensors of one deployment share."""

from dataclasses import dataclass
from datetime import date

import dagster as dg

from assets.names import Names
from assets.partitions import day_key
from assets.studies import StudyFolder
from pipelines.jobs import Jobs


@dataclass(frozen=True)
class Site:
    """`upstream` are the team's own assets that feed its tables."""

    names: Names
    studies: StudyFolder
    jobs: Jobs
    days: dg.MultiPartitionsDefinition
    years: range
    upstream: tuple[dg.AssetKey, ...]

    def register(self, instance: dg.DagsterInstance, scenario: str) -> None:
        instance.add_dynamic_partitions(self.names("scenario"), [scenario])

    def partitioned(
        self, instance: dg.DagsterInstance, scenario: str, days: list[date]
    ) -> list[date]:
        """Those of a known scenario's days that have a partition: no run can cover another."""
        with dg.partition_loading_context(dynamic_partitions_store=instance):
            return [day for day in days if self.days.has_partition_key(day_key(scenario, day))]
