"""A Polars, pandas or Arrow table, or a Parquet file, as a grid."""

import io
from typing import Any

import polars as pl

from data_contracts.errors import refusal
from data_contracts.size_limits import MAX_ROWS
from data_contracts.tables.grid import CellGrid, check_size


def parquet_grid(raw: bytes, file: str, most_rows: int) -> CellGrid:
    try:
        return _grid(pl.scan_parquet(io.BytesIO(raw)), file, most_rows)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        raise refusal(file, "not a Parquet file that can be read: it may be cut short") from None


def frame_grid(frame: Any, name: str) -> CellGrid:
    """Messages call the frame by `name`, as they would a file."""
    try:
        return _grid(as_polars(frame, name).lazy(), name)
    except pl.exceptions.PolarsError as error:
        raise refusal(name, f"the table cannot be read: {error}") from None


def as_polars(frame: Any, name: str) -> pl.DataFrame:
    try:
        if isinstance(frame, pl.DataFrame | pl.LazyFrame):
            return frame.lazy().collect()
        if hasattr(frame, "reset_index") and hasattr(frame, "columns"):
            return _from_pandas(frame, name)
        if hasattr(frame, "__arrow_c_stream__") or hasattr(frame, "__arrow_c_array__"):
            return pl.DataFrame(frame)
    except pl.exceptions.PolarsError as error:
        raise refusal(name, f"the table cannot be read: {error}") from None
    raise refusal(name, f"must be a Polars, pandas or Arrow table, not {type(frame).__name__}")


def _from_pandas(frame: Any, name: str) -> pl.DataFrame:
    """An index is a column if it has a name or holds times. A column may mix types."""
    index = frame.index
    if index.names == [None] and index.dtype.kind == "M":
        frame = frame.rename_axis("time")
    if levels := [n for n in frame.index.names if n is not None and n not in frame.columns]:
        frame = frame.reset_index(level=levels)
    titles = [str(title) for title in frame.columns]
    if repeated := next((title for title in titles if titles.count(title) > 1), None):
        raise refusal(name, "duplicate: two columns have this name", column=repeated)
    columns = (frame.iloc[:, place] for place in range(len(titles)))
    return pl.DataFrame(dict(zip(titles, map(_from_pandas_column, columns), strict=True)))


def _from_pandas_column(column: Any) -> pl.Series:
    if column.dtype.kind != "O":
        return pl.Series(column.reset_index(drop=True))
    texts = [
        None if absent else str(cell).removesuffix(".0" if isinstance(cell, float) else "")
        for cell, absent in zip(column, column.isna(), strict=True)
    ]
    return pl.Series(texts, dtype=pl.String)


def _grid(scan: pl.LazyFrame, file: str, most_rows: int = MAX_ROWS) -> CellGrid:
    """The names are row 0, so that the first record is row 1."""
    schema = scan.collect_schema()
    dtypes, names = schema.dtypes(), schema.names()
    check_size(file, scan.select(pl.len()).collect().item(), len(schema), most_rows=most_rows)
    plain = [i for i, dtype in enumerate(dtypes) if not dtype.is_nested()]
    texts = [pl.nth(i).str.len_bytes() for i in plain if dtypes[i] == pl.String]
    texts += [pl.nth(i).cat.len_bytes() for i in plain if dtypes[i] in (pl.Categorical, pl.Enum)]
    lengths = scan.select(length.cast(pl.Int64).sum() for length in texts).collect()
    check_size(file, 1, 1, sum(length.item() for length in lengths))
    cells = scan.select(_as_text(pl.nth(i), dtypes[i]).alias(f"c{i}") for i in plain).collect()
    header = pl.DataFrame({f"c{i}": [names[i]] for i in plain})
    cells = pl.concat([header, cells])
    return CellGrid.tidied(file, cells, pl.int_range(cells.height, eager=True), ".")


def _as_text(column: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    if dtype.is_float():
        return column.cast(pl.String).str.strip_suffix(".0")
    if dtype == pl.Duration:
        return column.dt.total_seconds().cast(pl.String) + " s"
    return column.cast(pl.String)
