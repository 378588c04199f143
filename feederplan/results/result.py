"""A plan with its AC figures, as tables, and its stored form."""

import io
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from data_contracts.errors import refusal
from data_contracts.results import FORMAT_VERSION, PLANNED, SCHEMAS
from feederplan.building.state import State
from feederplan.results.migration import migrate
from feederplan.storage import Location, check_destination, fetch, publish

REPORT = "report.html"
SHEET = "switching_sheet.html"
PAGES = (REPORT, SHEET)

_SUFFIX = ".parquet"


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """`result.summary` is a dictionary, and `result["voltages"]` a Polars frame.

    `attachments` are other files to store with the tables, by name.
    """

    summary: dict[str, Any]
    tables: dict[str, pl.DataFrame]
    attachments: dict[str, bytes] = field(default_factory=dict)

    def __getitem__(self, table: str) -> pl.DataFrame:
        if table not in self.tables:
            raise KeyError(f"no table {table!r}; this result has {', '.join(self.tables)}")
        return self.tables[table]

    def __repr__(self) -> str:
        return f"Result(status={self.status!r}, total_cost={self.summary['total_cost']})"

    @property
    def status(self) -> str:
        return self.summary["status"]

    @property
    def has_plan(self) -> bool:
        """Whether this holds a plan that keeps every limit in AC."""
        return self.status in PLANNED

    @property
    def kpis(self) -> dict[str, Any]:
        return self["kpis"].row(0, named=True)

    @property
    def purchases(self) -> pl.DataFrame:
        """The `investments` that this plan makes. A day lists its annual plan's, and buys none."""
        return self["investments"] if self.kpis["new_banks"] else self["investments"].clear()

    @property
    def end_state(self) -> State:
        """The settings of the last period."""

        def last(table: str, element: str, setting: str) -> dict[str, Any]:
            rows = self[table].filter(pl.col("period") == pl.col("period").max())
            return dict(zip(rows[element], rows[setting], strict=True))

        return State(
            last("switches", "branch", "closed"),
            last("banks", "bank", "steps_on"),
            last("taps", "transformer", "tap_pos"),
            last("storage", "storage", "energy_kwh") if "storage" in self.tables else {},
        )

    def with_summary(self, **entries: Any) -> "Result":
        """A copy with more or other entries in its summary, and in `kpis` where it has them."""
        kpis = self["kpis"]
        shared = {k: pl.lit(v, kpis.schema[k]) for k, v in entries.items() if k in kpis.columns}
        tables = self.tables | {"kpis": kpis.with_columns(**shared)} if shared else self.tables
        return replace(self, summary=self.summary | entries, tables=tables)

    def write(self, folder: Location) -> bool:
        """Store this, whole or not at all, in a local folder or at a URL such as `s3://…`.

        A result without a plan never replaces one with a plan: then the answer is False.
        """
        return publish(
            folder,
            parquet_files(self.tables) | self.attachments,
            self.summary,
            keep=lambda stored: stored.get("status") in PLANNED and not self.has_plan,
        )


def read_result(folder: Location, tables: Collection[str] | None = None) -> Result:
    """Open a stored result, or only some of its tables."""
    stored = fetch(folder, None if tables is None else {name + _SUFFIX for name in tables})
    if stored is None or "status" not in stored[0]:
        raise refusal(
            str(folder), "there is no result here: summary.json is missing or is not a result's"
        )
    summary, files = stored
    if summary["format_version"] not in range(1, FORMAT_VERSION + 1):
        found = summary["format_version"]
        raise refusal(str(folder), f"this result has format {found}; upgrade feederplan to open it")
    listed = summary.pop("files")
    names = [name.removesuffix(_SUFFIX) for name in listed if name.endswith(_SUFFIX)]
    wanted = [name for name in names if tables is None or name in tables]
    frames = {
        name: _frame(folder, name + _SUFFIX, files.pop(name + _SUFFIX, b"")) for name in wanted
    }
    migrate(summary, frames, [name for name in SCHEMAS if tables is None or name in tables])
    return Result(summary, frames, files)


def check_out_folder(folder: Location, attachments: Collection[str] = ()) -> None:
    """Raise `InputError` before a long solve if its result could not be written there."""
    check_destination(folder, [*(name + _SUFFIX for name in SCHEMAS), *attachments])


def parquet_files(tables: Mapping[str, pl.DataFrame]) -> dict[str, bytes]:
    return {name + _SUFFIX: parquet_bytes(table) for name, table in tables.items()}


def parquet_bytes(table: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    table.write_parquet(buffer)
    return buffer.getvalue()


def _frame(folder: Location, file: str, data: bytes) -> pl.DataFrame:
    try:
        return pl.read_parquet(io.BytesIO(data))
    except (pl.exceptions.PolarsError, OSError) as error:
        raise refusal(str(folder), f"{file} is missing or damaged; run the study again") from error
