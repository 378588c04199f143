"""How values pass between assets: as Parquet in the store, and never as pickles."""

import io
from collections.abc import Iterator
from typing import Any
from urllib.parse import unquote

import dagster as dg
import polars as pl
from upath import UPath

from assets.partitions import days_by_scenario
from assets.stages import FOLDER, TABLE
from assets.studies import StudyFolder
from feederplan.operation.store import DayStore, year_path
from feederplan.results.result import Result, parquet_bytes, read_result
from feederplan.storage import read_summary
from feederplan.storage.single_file import write_whole


class TableIOManager(dg.IOManager):
    """Keeps each input table as `TABLE/SCENARIO.parquet`. Several scenarios load as one frame."""

    def __init__(self, folder: UPath) -> None:
        self._folder = folder

    def handle_output(self, context: dg.OutputContext, obj: pl.DataFrame) -> None:
        file = self._file(context.asset_key, context.asset_partition_key)
        write_whole(file, parquet_bytes(obj))
        context.add_output_metadata({"path": dg.MetadataValue.path(str(file))})

    def load_input(self, context: dg.InputContext) -> pl.DataFrame:
        files = [self._file(context.asset_key, key) for key in context.asset_partition_keys]
        stored = [file for file in files if file.exists()] or files
        return pl.concat(pl.read_parquet(io.BytesIO(file.read_bytes())) for file in stored)

    def _file(self, asset: dg.AssetKey, scenario: str) -> UPath:
        return self._folder / asset.path[-1] / f"{scenario}.parquet"


class ResultIOManager(dg.IOManager):
    """Reads the store. Studies and results are written there by their own steps, each as a whole.

    An input typed `Result` gets one. Any other gets the stage's table, or the one that its own
    metadata names, with a column for each dimension of the partitions.
    """

    def __init__(self, studies: StudyFolder) -> None:
        self._studies = studies

    def handle_output(self, context: dg.OutputContext, obj: object) -> None:
        """It is stored already."""

    def load_input(self, context: dg.InputContext) -> Any:
        about = {
            name: getattr(value, "value", value)
            for source in (context.upstream_output, context)
            for name, value in ((source and source.definition_metadata) or {}).items()
        }
        if FOLDER not in about:
            return self._studies[context.asset_partition_key].read()
        kind, table = str(about[FOLDER]), str(about[TABLE])
        if not context.has_asset_partitions:
            file = self._studies.store / kind / f"{table}.parquet"
            return pl.read_parquet(io.BytesIO(file.read_bytes()))
        if context.dagster_type.typing_type is Result:
            return read_result(self._folder(kind, context.asset_partition_key)[0])
        frames = list(self._tables(kind, table, sorted(context.asset_partition_keys)))
        return pl.concat(frames, how="diagonal_relaxed") if frames else pl.DataFrame()

    def _tables(self, kind: str, table: str, keys: list[str]) -> Iterator[pl.DataFrame]:
        for key in keys:
            folder, labels = self._folder(kind, key)
            if read_summary(folder) is not None:
                rows = read_result(folder, [table])[table]
                in_utc = pl.selectors.datetime().dt.convert_time_zone("UTC")
                labelled = rows.with_columns(in_utc, **{k: pl.lit(v) for k, v in labels.items()})
                yield labelled.select(*labels, *rows.columns)

    def _folder(self, kind: str, key: str) -> tuple[UPath, dict[str, Any]]:
        if kind == "annual":
            scenario, year = key.split("|")
            folder = year_path(self._studies.place(kind, scenario), int(year))
            return folder, {"scenario": unquote(scenario), "year": int(year)}
        if "|" not in key:
            return self._studies.place(kind, key), {"scenario": unquote(key)}
        ((scenario, (day,)),) = days_by_scenario([key]).items()
        folder = DayStore(self._studies.place(kind, scenario)).path(day)
        return folder, {"scenario": unquote(scenario), "date": day}
