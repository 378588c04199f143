"""Stamped records as consecutive periods, with what is wrong in their stamps."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import reduce
from zoneinfo import ZoneInfo

import polars as pl
from polars import col

from data_contracts.curves.dates import ORDERS
from data_contracts.curves.ends import show_ends
from data_contracts.curves.faults import Faults
from data_contracts.curves.instants import foreign_zone_names, with_instants
from data_contracts.curves.layout import TableLayout
from data_contracts.curves.stamps import with_clocks, with_days
from data_contracts.curves.steps import with_gaps_opened, with_intervals, with_steps
from data_contracts.curves.values import Records
from data_contracts.errors import InputError, Log, Row, refusal
from data_contracts.names import quoted
from data_contracts.settings import CurveSettings
from data_contracts.size_limits import MAX_PERIODS

_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_ZONE_ADVICE = "if the clocks change here, set the `timezone` in which they do"


@dataclass(frozen=True, eq=False)
class Timeline:
    """Reads the records of each series. Their `payload` columns are carried along."""

    layout: TableLayout
    settings: CurveSettings
    faults: Faults
    log: Log

    @property
    def _file(self) -> str:
        return self.layout.body.grid.file

    @property
    def _zone(self) -> str:
        return self.settings.timezone if self.layout.is_dated else "UTC"

    def periods(self, series: list[Records]) -> pl.DataFrame:
        """A row for each period of any series, and for each that is missing from all of them."""
        clocked = [with_clocks(records.table, self.layout, self._zone) for records in series]
        are_ends = self._are_ends(clocked[0])
        order = self.settings.date_order or self._date_order(clocked[0], are_ends)
        placed = [
            self._placed(table, records.payload, order, are_ends)
            for table, records in zip(clocked, series, strict=True)
        ]
        if len(series) > 1:
            placed = [
                _with_own_hours(table, own_hours(records), are_ends)
                for table, records in zip(placed, series, strict=True)
            ]
        timeline = with_steps(reduce(_joined, placed).sort("instant"))
        if timeline["step_s"].has_nulls():
            cause = "one stamp gives no length; add the next, or use `period` and `hours`"
            raise refusal(self._file, cause, timeline["row"][0], timeline["column"][0])
        self._check_size(timeline)
        if self.settings.missing == "error":
            self._report_gaps(timeline)
        periods = with_intervals(with_gaps_opened(timeline), are_ends=are_ends)
        return (
            periods.with_columns(col("hours").alias(own_hours(series[0])))
            if len(series) == 1
            else periods
        )

    def _are_ends(self, records: pl.DataFrame) -> bool:
        if 2 * records["length_s"].count() > records.height:
            return False
        if self.settings.stamps is not None:
            return self.settings.stamps == "end"
        return self.layout.says_ending or show_ends(records, self._file, self.log)

    def _date_order(self, records: pl.DataFrame, are_ends: bool) -> str:
        """The order in which most dates exist, and then in which they run most smoothly."""
        days = records.unique("day", keep="first", maintain_order=True)
        read = {o: with_days(days, o, is_dated=self.layout.is_dated)["midnight"] for o in ORDERS}
        fewest = min(dates.null_count() for dates in read.values())
        orders = [order for order in ORDERS if read[order].null_count() == fewest]
        orders = [
            o for i, o in enumerate(orders) if not any(read[o].equals(read[p]) for p in orders[:i])
        ]
        if len(orders) == 1:
            return orders[0]
        misfits = {order: self._misfits(records, order, are_ends) for order in orders}
        best, *tied = (order for order in orders if misfits[order] == min(misfits.values()))
        is_dotted = days["day"].str.contains(".", literal=True).all()
        if best == "dmy" and (is_dotted or "mdy" not in orders):
            return best
        rival = next(order for order in orders if order != best)
        first = days.filter(read[best] != read[rival]).row(0, named=True)
        if "mdy" in tied:
            cause = (
                f"the date order is ambiguous: {quoted(first['day'])} may be day first or month "
                'first; set date_order = "dmy" or date_order = "mdy" in [curves]'
            )
            raise refusal(self._file, cause, first["row"], first["column"])
        cause = (
            f"{quoted(first['day'])} is read {_ORDER_NAMES[best]}, as the run of stamps suggests; "
            f'date_order = "{best}" in [curves] confirms it'
        )
        self.log.warn(self._file, first["row"], first["column"], cause)
        return best

    def _misfits(self, records: pl.DataFrame, order: str, are_ends: bool) -> int:
        dated = with_days(records, order, is_dated=True).drop_nulls(["midnight", "seconds"])
        timed = with_instants(dated, self._zone, are_ends=are_ends)
        distinct = timed.drop_nulls("instant").unique("instant").sort("instant")
        gaps = int((with_steps(distinct)["missing"] > 0).sum())
        return timed.height - distinct.height + gaps + foreign_zone_names(timed, self._zone)

    def _placed(
        self, records: pl.DataFrame, payload: list[str], order: str, are_ends: bool
    ) -> pl.DataFrame:
        records = with_days(records, order, is_dated=self.layout.is_dated)
        unread = records.filter(col("midnight").is_null() | col("seconds").is_null())
        if unread.height:
            found = Log()
            found.reject(self._file, unread, unread["column"][0], self._unreadable)
            raise InputError(found.errors)
        timed = with_instants(records, self._zone, are_ends=are_ends)
        self._report_skipped(timed.filter(col("instant").is_null()))
        timed = self._without_duplicates(timed.drop_nulls("instant"), payload)
        if timed.is_empty():
            raise refusal(self._file, f"none of its times exists in {self._zone}")
        return timed.select("instant", "row", "column", "text", "length_s", *payload)

    def _unreadable(self, record: Row) -> str:
        if not record["text"]:
            return "the stamp is missing"
        order = self.settings.date_order
        as_set = f' with date_order = "{order}"' if order and record["seconds"] is not None else ""
        return f"{quoted(record['text'])} is not a date and time{as_set}"

    def _report_skipped(self, skipped: pl.DataFrame) -> None:
        for first in skipped.unique("midnight", keep="first", maintain_order=True).to_dicts():
            cause = (
                f"{quoted(first['text'])} has a reading, but the clocks skip it in {self._zone}; "
                f'if the file keeps standard time, set timezone = "{self._standard(first["wall"])}"'
            )
            if self.settings.missing == "interpolate":
                self.log.warn(self._file, first["row"], first["column"], f"left out: {cause}")
            else:
                cause += ', or leave it out with missing = "interpolate"'
                self.log.error(self._file, first["row"], first["column"], cause)

    def _standard(self, skipped: datetime) -> str:
        offset = ZoneInfo(self._zone).utcoffset(skipped - timedelta(days=1)) or timedelta(0)
        return f"Etc/GMT{-round(offset / timedelta(hours=1)):+d}"

    def _without_duplicates(self, timed: pl.DataFrame, payload: list[str]) -> pl.DataFrame:
        if not timed["instant"].is_duplicated().any():
            return timed
        rule = self.settings.duplicates
        timed = timed.sort("row", maintain_order=True)
        repeats = timed.with_columns(first=col("row").first().over("instant")).filter(
            ~col("instant").is_first_distinct()
        )
        if rule == "error":
            self.faults.report(
                repeats.with_columns(until="instant"),
                lambda record: (
                    f"duplicate stamp: {quoted(record['text'])} is also in row "
                    f'{record["first"]}; {_ZONE_ADVICE}, or else set duplicates = "first", "last" '
                    'or "mean" in [curves]'
                ),
            )
        else:
            cause = f"of duplicate stamps ({repeats.height:,} from here on) the {rule} is used"
            self.log.warn(self._file, repeats["row"][0], repeats["column"][0], cause)
        if rule == "mean":
            numbers = [name for name in payload if timed.schema[name] == pl.Float64]
            timed = timed.with_columns(col(numbers).mean().over("instant"))
        return timed.unique("instant", keep="last" if rule == "last" else "first")

    def _check_size(self, timeline: pl.DataFrame) -> None:
        if (count := timeline.height + int(timeline["missing"].sum())) > MAX_PERIODS:
            after = timeline.row(int(timeline["missing"].arg_max() or 0), named=True)
            cause = f"too large: {count:,} periods, and the limit is {MAX_PERIODS:,}"
            if after["missing"]:
                cause += f"; {after['missing']:,} are missing after {quoted(after['text'])}"
            raise refusal(self._file, cause, after["row"] if after["missing"] else None)

    def _report_gaps(self, timeline: pl.DataFrame) -> None:
        step = pl.duration(seconds="step_s")
        gaps = timeline.with_columns(
            col("row", "column").shift(-1),
            next_text=col("text").shift(-1),
            instant=col("instant") + step,
            until=col("instant") + step * col("missing"),
        ).filter(col("missing") > 0)
        self.faults.report(gaps, _gap)


def own_hours(records: Records) -> str:
    """The column with the lengths of a series' intervals, which another series may subdivide."""
    return f"hours of {records.curves[0].name if records.curves else ''}"


def _with_own_hours(placed: pl.DataFrame, name: str, are_ends: bool) -> pl.DataFrame:
    stepped = with_steps(placed.sort("instant"))
    to_next = col("instant").diff().dt.total_seconds() if are_ends else col("ahead_s")
    is_whole = (col("missing").shift() if are_ends else col("missing")) == 0
    seconds = pl.coalesce(pl.when(is_whole).then(to_next), "step_s")
    return stepped.select(*placed.columns, (seconds / 3600).alias(name))


def _gap(gap: Row) -> str:
    count, minutes = gap["missing"], gap["step_s"] / 60
    cause = (
        f"{count:,} {'period' if count == 1 else 'periods'} of {minutes:g} minutes missing between "
        f"{quoted(gap['text'])} and {quoted(gap['next_text'])}; to fill gaps, set "
        'missing = "interpolate" in [curves]'
    )
    return f"{cause}; {_ZONE_ADVICE}" if count * minutes == 60 else cause


def _joined(left: pl.DataFrame, right: pl.DataFrame) -> pl.DataFrame:
    shared = [name for name in left.columns if name in right.columns and name != "instant"]
    both = left.join(right, on="instant", how="full", coalesce=True, suffix=" 2")
    merged = both.with_columns(pl.coalesce(name, f"{name} 2") for name in shared)
    return merged.drop(f"{name} 2" for name in shared)
