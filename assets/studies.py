"""The `studies` resource, which tells the assets each scenario's study and where its results go."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import dagster as dg
from upath import UPath

from assets.names import Names
from data_contracts.errors import InputError, refusal
from data_contracts.study import Study
from feederplan.operation.ingestion import ingest, with_actuals
from feederplan.operation.outcome import Monitor
from feederplan.operation.scenarios import Scenario, find_studies
from feederplan.operation.store import DayStore, partition_values
from feederplan.operation.study_store import stored_study


@dataclass(frozen=True, kw_only=True)
class Places(Scenario):
    """A scenario with the folders of its scores and of its whole curve's result.

    `inputs` holds its validated study, and `draft` the plan of a run on its way to `result`. The
    command line has neither. `fed` says that upstream assets may stand in for its files. The
    last `reports` days of a run get a report and a sheet.
    """

    scores: UPath
    result: UPath
    inputs: UPath | None = None
    draft: UPath | None = None
    fed: bool = False
    reports: int = 0

    def read(self) -> Study:
        """The study as ingested, or read afresh if it never was or its files have since changed.

        A fault in some periods of the curves spoils only their days.
        """
        stored = self.inputs and stored_study(self.inputs, self.study)
        if stored and stored.study:
            return stored.study
        if self.fed and not stored:
            raise refusal(self.study, "its upstream tables are not ingested; materialize `study`")
        given = stored.given if stored and self.fed else {}
        read = ingest(self.study, given, keep_faulty=True)
        if (study := (with_actuals(read, given) if "actuals" in given else read).study) is None:
            raise InputError(read.errors)
        return study


@dataclass(frozen=True)
class StudyFolder:
    """Every study below `folder`, looked up afresh each time, with one store for them all."""

    folder: Path
    store: UPath
    fed: bool = False
    reports: int = 0

    def scenarios(self) -> dict[str, Places]:
        return {
            name: Places(
                study,
                self.place("daily", name),
                self.place("annual", name),
                scores=self.place("scores", name),
                result=self.place("runs", name),
                inputs=self.place("inputs", name),
                draft=self.place("stages", name),
                fed=self.fed,
                reports=self.reports,
            )
            for name, study in find_studies(self.folder).items()
        }

    def __getitem__(self, name: str) -> Places:
        if (scenario := self.scenarios().get(name)) is None:
            raise refusal(self.folder, f"no study here is the scenario {name}")
        return scenario

    def day_stores(self, kind: str = "daily") -> Mapping[str, DayStore]:
        """Of every scenario that has stored days, whether or not its study is still there."""
        names = partition_values(self.store / kind, "scenario")
        return {name: DayStore(self.place(kind, name)) for name in names}

    def place(self, kind: str, scenario: str) -> UPath:
        return self.store / kind / f"scenario={scenario}"


def places_of(context: dg.AssetExecutionContext, names: Names, scenario: str) -> Places:
    return getattr(context.resources, names("studies"))[scenario]


def monitor_of(context: dg.AssetExecutionContext, names: Names) -> Monitor:
    return getattr(context.resources, names("monitor"))
