"""The local days of a study's curves. A period belongs to the day on which it starts."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from data_contracts.errors import Finding
from data_contracts.study import Study
from opt_models.arrays import Ints

DAY = timedelta(days=1)


@dataclass(frozen=True, eq=False)
class Calendar:
    """The periods of each day, in order, and what is wrong with those of some days.

    Curves of named periods have no days.
    """

    zone: ZoneInfo
    rows: dict[date, Ints]
    faults: dict[date, list[Finding]]

    def usable(self, day: date) -> bool:
        return day in self.rows and day not in self.faults

    def faults_on(self, days: list[date]) -> list[Finding]:
        """Each once, though a gap spoils many periods."""
        return list(dict.fromkeys(found for day in days for found in self.faults.get(day, ())))

    def hours_in(self, day: date) -> float:
        """How long the day is on the clock: 23 or 25 hours when that is changed."""
        start, end = (
            datetime.combine(d, time(), self.zone).astimezone(UTC) for d in (day, day + DAY)
        )
        return (end - start) / timedelta(hours=1)

    def today(self, now: datetime) -> date:
        return now.astimezone(self.zone).date()

    def has_begun(self, day: date) -> bool:
        return day <= self.today(datetime.now(UTC))

    def days_of(self, year: int) -> list[date]:
        return [day for day in self.rows if day.year == year]

    def fullest_year(self, years: list[int]) -> int:
        """That of `years` with the most days of curves; the first, if several tie."""
        return max(years, key=lambda year: len(self.days_of(year)))

    @property
    def coverage(self) -> str:
        return f"the curves cover {min(self.rows)} to {max(self.rows)}"


def build_calendar(study: Study) -> Calendar:
    times = study.curves.periods["time"]
    if times.has_nulls():
        return Calendar(ZoneInfo("UTC"), {}, {})
    dates = times.dt.date()
    by_day = dates.to_frame("day").with_row_index().group_by("day").agg(pl.col("index")).sort("day")
    faults: dict[date, list[Finding]] = {}
    for row, finding in study.curves.faults:
        faults.setdefault(dates[row], []).append(finding)
    rows = {day: np.array(indices, np.int64) for day, indices in by_day.iter_rows()}
    return Calendar(ZoneInfo(getattr(times.dtype, "time_zone", "UTC")), rows, faults)


def day_range(first: date, last: date) -> list[date]:
    """Both ends included."""
    return [first + n * DAY for n in range((last - first).days + 1)]
