"""The names of all that is defined, under a team's key prefix if it has one."""

import re
from dataclasses import dataclass
from typing import Any

import dagster as dg

PART = "feederplan/part"
_GROUPS = {
    **dict.fromkeys(("inputs", "run"), "run"),
    **dict.fromkeys(("daily", "annual"), "operation"),
    "scores": "scores",
    "rollups": "rollups",
}


@dataclass(frozen=True)
class Names:
    prefix: tuple[str, ...] = ()

    def key(self, asset: str) -> dg.AssetKey:
        return dg.AssetKey([*self.prefix, asset])

    def __call__(self, name: str) -> str:
        """Of an op, group, job, schedule, sensor, resource or set of partitions."""
        return re.sub(r"\W", "_", "_".join([*self.prefix, name]))

    def placing(self, part: str) -> dict[str, Any]:
        """The group and the tag of an asset in some part of the graph. Jobs select by the tag."""
        return {"group_name": self(_GROUPS[part]), "tags": {PART: self(part)}}

    @property
    def scenarios(self) -> dg.DynamicPartitionsDefinition:
        return dg.DynamicPartitionsDefinition(name=self("scenario"))

    @property
    def resources(self) -> set[str]:
        return {self("studies"), self("monitor")}

    @property
    def results(self) -> str:
        """The key of the I/O manager that reads the store."""
        return self("result_io_manager")

    @property
    def tables(self) -> str:
        """The key of the I/O manager of the input tables, unless a team gives its own."""
        return self("table_io_manager")


UNPREFIXED = Names()
