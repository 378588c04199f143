"""Actuals stay comparable with their forecast."""

import pytest

from data_contracts.curves import load_actuals
from data_contracts.errors import InputError, Log
from data_contracts.study import load_study
from tests.support.inputs import curve_study

FORECAST = """time,load,load_q,sun,price_per_kwh
2024-01-25 00:00,40,5,1,0.1
2024-01-25 01:00,80,20,2,0.2
"""
SUN = "generator,bus,p_kw,profile\npv,mill,50,sun"


def read(folder, metered, keys='scale = "peak"', forecast=FORECAST):
    (folder / "metered.csv").write_text(metered)
    keys = f'scale = "peak"\ntimezone = "Europe/Berlin"\n[actuals]\nfile = "metered.csv"\n{keys}'
    study, log = load_study(curve_study(folder, forecast, keys, generators=SUN)), Log()
    return load_actuals(study.path, study.settings, study.feeder, study.curves, log), log.warnings


def test_the_peak_and_the_zone_are_the_forecasts_and_so_is_what_was_not_metered(tmp_path):
    rows = "".join(f"\n2024-01-25 {t}" for t in ("00:30,20", "01:00,100", "01:30,40", "02:00,8"))
    actuals, (warning,) = read(tmp_path, "time,load" + rows)
    assert actuals.periods["name"][0] == "2024-01-25 00:30+01:00"
    assert actuals.profile("load").tolist() == pytest.approx([0.25, 1.25, 0.5, 0.1])
    assert actuals.reactive_profile("load").tolist() == pytest.approx([0.125, 1.25, 0.5, 0.1])
    assert actuals.profile("sun").tolist() == [0.5, 1, 1, 1]
    assert actuals.periods["price_per_kwh"].to_list() == [0.1, 0.2, 0.2, 0.06]
    assert "'sun'" in warning.cause


def test_another_unit_is_noticed(tmp_path):
    metered = "time,load,sun\n2024-01-24 23:00Z,0.04,1\n2024-01-25 00:00Z,0.08,2"
    assert "0.001 times its forecast" in read(tmp_path, metered)[1][-1].cause


def test_units_that_are_stated_are_converted(tmp_path):
    forecast = "time,load (MW),sun\n2024-01-25 00:00,4,1\n2024-01-25 01:00,8,2"
    metered = "time,load (kWh),sun\n2024-01-25 00:00,2000,1\n2024-01-25 00:30,1000,1"
    actuals, warnings = read(tmp_path, metered, forecast=forecast)
    assert (actuals.profile("load").tolist(), warnings) == ([0.5, 0.25], [])
    with pytest.raises(InputError, match=r"is in A, and its forecast in MW; in \[actuals\]"):
        read(tmp_path, metered.replace("kWh", "A"), forecast=forecast)


@pytest.mark.parametrize(
    ("metered", "words"),
    [("hour,load\n1,1\n2,1", "need a date"), ("time,a,b\n2024-01-25,1,1\n2024-01-26,1,1", "load")],
)
def test_actuals_that_cannot_be_compared_are_refused(tmp_path, metered, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, metered)
