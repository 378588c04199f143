"""Reading the curves, from a clean table or from an export as it was published.

`reading` has the stages. `body` finds the records, `layout` their stamps and `selection` the
series that the study needs. `values` reads their numbers, `timeline` turns stamps into periods,
and `periods` gives each period its powers.
"""

from dataclasses import replace
from pathlib import Path

from polars import col

from data_contracts.curves.model import Curves
from data_contracts.curves.periods import dated_names
from data_contracts.curves.reading import Reader
from data_contracts.curves.selection import share_needs
from data_contracts.errors import Finding, InputError, Log, refusal
from data_contracts.feeder import Feeder
from data_contracts.settings import CurveSettings, Settings
from data_contracts.tables.files import beside, shown
from data_contracts.tables.grid import CellGrid
from data_contracts.tables.sources import read_grid


def load_curves(
    study: Path,
    settings: Settings,
    feeder: Feeder,
    log: Log,
    *,
    keep_faulty: bool = False,
    grid: CellGrid | None = None,
) -> Curves:
    """The study's curves; the nominal period if it has none, or if errors were logged.

    A `grid` stands in for the file, and needs no [curves].
    """
    shares = share_needs(shown(study), settings)
    form = settings.curves or (None if grid is None else CurveSettings(file=grid.file))
    if form is None:
        advice = "a share that is text names a column of the curves, and there is no [curves]"
        log.errors += (replace(need, cause=f"{need.cause}: {advice}") for need in shares.values())
    else:
        curves = _read(Reader(settings, form, feeder, shares, log, keep_faulty), study, grid)
        if curves and not log.errors:
            return curves
    return Curves.nominal(settings.costs.loss_per_kwh)


def load_actuals(
    study: Path,
    settings: Settings,
    feeder: Feeder,
    forecast: Curves,
    log: Log,
    *,
    grid: CellGrid | None = None,
) -> Curves:
    """What [actuals] names, on its own periods, in the zone and on the scale of the `forecast`.

    Faulty periods are kept, in `Curves.faults`. Raises `InputError` for any other fault.
    """
    form = settings.actuals or (None if grid is None else CurveSettings(file=grid.file))
    if form is None:
        raise refusal(shown(study), "there is no [actuals] to name what was metered")
    if forecast.periods["time"].has_nulls():
        raise refusal(shown(study), "[actuals] need [curves] with dates, to be compared with")
    zone = str(forecast.periods["time"][0].tzinfo)
    if "timezone" not in form.model_fields_set:
        form = form.model_copy(update={"timezone": zone})
    own, shares = Log(), share_needs(shown(study), settings)
    actuals = _read(Reader(settings, form, feeder, shares, own, True, forecast), study, grid)
    log.files += own.files
    log.warnings += map(_of_actuals, own.warnings)
    if own.errors or actuals is None:
        raise InputError(map(_of_actuals, own.errors))
    time = col("time").dt.convert_time_zone(zone)
    periods = actuals.periods.with_columns(time=time, name=dated_names(time, actuals.periods))
    faults = tuple((period, _of_actuals(finding)) for period, finding in actuals.faults)
    return replace(actuals, periods=periods, faults=faults)


def _read(reader: Reader, study: Path, grid: CellGrid | None) -> Curves | None:
    form, table = reader.form, "actuals" if reader.forecast else "curves"
    try:
        if grid is None:
            grid = read_grid(beside(study, form.file), table, form.encoding, reader.log, form.sheet)
        return reader.read(grid)
    except InputError as error:
        reader.log.errors += error.findings
        return None


def _of_actuals(finding: Finding) -> Finding:
    """With its advice pointing at the right section."""
    return replace(finding, cause=finding.cause.replace("in [curves]", "in [actuals]"))
