"""Stating a rule on the rows of a feeder's table."""

from dataclasses import dataclass
from functools import partial

import polars as pl

from data_contracts.errors import Log, Row
from data_contracts.feeder import Feeder
from data_contracts.names import quoted


@dataclass(frozen=True, eq=False)
class RowChecks:
    file: str
    rows: pl.DataFrame
    log: Log

    @classmethod
    def on(cls, feeder: Feeder, table: str, log: Log, **derived: pl.Expr) -> "RowChecks":
        return cls(feeder.files.get(table, table), feeder.table(table).with_columns(**derived), log)

    def forbid(self, broken: pl.Expr, column: str | None, cause: str) -> None:
        """An error for each row where `broken` is true. `cause` may name the row's `{columns}`."""
        if not self.rows.is_empty():
            self.log.reject(self.file, self.rows.filter(broken), column, partial(_filled, cause))

    def warn(self, doubtful: pl.Expr, column: str | None, cause: str) -> None:
        """One warning, at the first row where `doubtful` is true."""
        if self.rows.is_empty() or (rows := self.rows.filter(doubtful)).is_empty():
            return
        more = f" ({rows.height:,} rows are like this)" * (rows.height > 1)
        first = rows.row(0, named=True)
        self.log.warn(self.file, first["row"], column, _filled(cause, first) + more)


def _filled(cause: str, row: Row) -> str:
    return cause.format_map({n: quoted(v) if isinstance(v, str) else v for n, v in row.items()})


def kv_at(feeder: Feeder, column: str) -> pl.Expr:
    """The nominal voltage of the bus in a column; null if that is unknown or not valid."""
    buses = feeder.buses.filter(pl.col("kv") > 0).drop_nulls("bus").unique("bus", keep="first")
    return pl.col(column).replace_strict(
        buses["bus"], buses["kv"], default=None, return_dtype=pl.Float64
    )
