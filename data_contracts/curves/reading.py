"""From a table's cells to its curves, stage by stage."""

from dataclasses import dataclass

import polars as pl
from polars import col

from data_contracts.curves import checks, plausibility
from data_contracts.curves.actuals import completed, forecast_peak
from data_contracts.curves.body import find_body
from data_contracts.curves.faults import Faults
from data_contracts.curves.layout import find_layout
from data_contracts.curves.model import PRICE, SOURCE_VOLTAGE, Curves, Peak
from data_contracts.curves.periods import HOURS, Periods, named_periods, timed_periods
from data_contracts.curves.places import Body
from data_contracts.curves.quantities import price_divisor
from data_contracts.curves.selection import Needs, profile_needs, select_sources
from data_contracts.curves.series import Catalogue, SeriesSource
from data_contracts.curves.values import Curve
from data_contracts.errors import Log, refusal
from data_contracts.feeder import Feeder
from data_contracts.names import key
from data_contracts.opendss.model import SUN
from data_contracts.schemas import DEFAULT_PROFILE, PERIODS
from data_contracts.settings import CurveSettings, Settings
from data_contracts.tables.cells import looks_numeric
from data_contracts.tables.grid import CellGrid
from data_contracts.tables.typed import check_schema


@dataclass(frozen=True, eq=False)
class Reader:
    """With a `forecast` it reads actuals, which take their peaks and all they lack from it."""

    settings: Settings
    form: CurveSettings
    feeder: Feeder
    shares: Needs
    log: Log
    keep_faulty: bool = False
    forecast: Curves | None = None

    def read(self, grid: CellGrid) -> Curves | None:
        """None only if errors were logged."""
        form, log, file = self.form, self.log, grid.file
        needs = profile_needs(self.feeder) | self.shares
        wanted = {*needs, *map(key, form.columns.values())}
        body = find_body(grid, form, wanted, log)
        catalogue = Catalogue(layout := find_layout(body, wanted))
        if self.forecast and not layout.is_dated:
            raise refusal(file, "actuals need a date and time in each record")
        _check_headed(body, layout.places, log)
        sources = select_sources(catalogue, needs, form, log, may_lack=self._may_lack(needs))
        if self.forecast and needs and not log.errors and needs.keys().isdisjoint(sources):
            select_sources(catalogue, needs, form, log, may_lack=set())  # to say what is missing
        if log.errors and not sources and (catalogue.series or self.forecast):
            return None
        faults = Faults(file, self.keep_faulty and layout.is_dated, log)
        found = self._periods(catalogue, sources, faults)
        table, curves = self._priced(found, body), found.curves
        periods = self._contract(table, curves, file)
        table, peaks = self._scaled(table, curves, file)
        checks.check_availability(file, curves, table, self.feeder, log)
        checks.check_shares(file, curves, table, self.settings, log)
        profiles = table.select(
            col(curve.value).alias(name) for name, curve in curves.items() if not curve.may_be_blank
        )
        sequence = form.sequence if body.is_named else True
        spoilt = faults.by_period(table["instant"])
        read = Curves(periods, profiles, found.filled, spoilt, peaks, sequence)
        return completed(read, self.forecast, set(curves), file, log) if self.forecast else read

    def _may_lack(self, needs: Needs) -> set[str]:
        """Actuals have the forecast to stand in, and an OpenDSS model has its own values."""
        if self.forecast:
            return set(needs)
        has_shapes = self.settings.opendss and self.settings.opendss.shapes
        return {SUN, *[DEFAULT_PROFILE] * bool(has_shapes)} if self.feeder.model else set()

    def _periods(
        self, catalogue: Catalogue, sources: dict[str, SeriesSource], faults: Faults
    ) -> Periods:
        body = catalogue.layout.body
        no_amounts = {PRICE, SOURCE_VOLTAGE, *self.shares}
        curves = [
            Curve(name, source, body.title(source.place), is_profile=name not in no_amounts)
            for name, source in sources.items()
        ]
        hours = body.titled("^hours$")
        if body.is_named:
            curves.append(Curve(HOURS, SeriesSource(hours[0]), body.title(hours[0])))
            return named_periods(catalogue, curves, self.form, self.log)
        for place in set(hours).intersection(catalogue.layout.places):
            cause = "ignored: a timed period lasts until the next; named ones take a weight"
            self.log.warn(faults.file, body.header_row, body.title(place), cause)
        return timed_periods(catalogue, curves, self.form, faults, self.log)

    def _priced(self, found: Periods, body: Body) -> pl.DataFrame:
        if (price := found.curves.get(PRICE)) is None:
            return found.table
        file, form, log = body.grid.file, self.form, self.log
        divisor = price_divisor(price.unit, form, file, body.header_row, price.title, log)
        table = found.table.with_columns(col(price.value) / divisor)
        plausibility.check_price(file, price, table, form, self.settings.costs.loss_per_kwh, log)
        return table

    def _contract(self, table: pl.DataFrame, curves: dict[str, Curve], file: str) -> pl.DataFrame:
        """The periods, as `schemas.PERIODS` has them."""
        price = self.settings.costs.loss_per_kwh
        given = {
            name: col(curves[name].value) if name in curves else pl.lit(None, pl.Float64)
            for name in (PRICE, SOURCE_VOLTAGE)
        }
        periods = table.select("name", "time", "hours", "row", **given)
        if PRICE in curves and (unpriced := periods.filter(col(PRICE).is_null())).height:
            cause = f"where the price is empty, as here, it is the study's {price:g}"
            self.log.warn(file, unpriced["row"][0], curves[PRICE].title, cause)
        periods = periods.with_columns(col(PRICE).fill_null(price))
        check_schema(periods, PERIODS, file, self.log)
        return periods.drop("row")

    def _scaled(
        self, table: pl.DataFrame, curves: dict[str, Curve], file: str
    ) -> tuple[pl.DataFrame, dict[str, Peak]]:
        of_loads = set(map(key, self.feeder.in_service().loads["profile"].drop_nulls().unique()))
        peaks = {}
        for name, curve in ((name, c) for name, c in curves.items() if c.is_profile):
            if (divisor := self.form.scale) == "peak":
                peaks[name] = Peak(_peak(table[curve.value]), curve.unit)
                if self.forecast:
                    peaks[name] = forecast_peak(self.forecast, name, peaks[name], file, self.log)
                divisor = peaks[name].value
            table = table.with_columns(col(curve.value) / divisor)
            if table[curve.value].count():
                plausibility.check_profile(file, curve, table, self.log, is_load=name in of_loads)
        return table, peaks


def _peak(values: pl.Series) -> float:
    """The highest value; of a curve that is never positive, the largest."""
    highest, largest = values.max(), values.abs().max()
    peak = highest if isinstance(highest, float) and highest > 0 else largest
    return peak if isinstance(peak, float) and peak else 1.0


def _check_headed(body: Body, places: list[str], log: Log) -> None:
    """Numbers to the right of the header are most likely the decimals of an unquoted `0,5`."""
    for place in reversed(body.grid.cells.columns if body.header_row is not None else []):
        if body.titles[place] or place not in places:
            return
        if looks_numeric(cells := body.grid.cells[place]).any():
            body.grid.reject_unheaded(cells, log)
