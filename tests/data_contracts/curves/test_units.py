"""Units, energies and registers, with their right readings."""

import pytest

from data_contracts.curves.units import price_unit_in, unit_in
from data_contracts.study import load_study
from tests.support.inputs import curve_study, only_finding, starts_utc, utc

FILL = 'missing = "interpolate"\n'


def table(header, cells, minutes=60):
    """`minutes` is the step, or each record's time."""
    times = range(0, minutes * len(cells), minutes) if isinstance(minutes, int) else minutes
    stamps = (f"2024-01-{25 + m // 1440} {m % 1440 // 60:02}:{m % 60:02}" for m in times)
    return "\n".join([header, *(f"{s},{c}" for s, c in zip(stamps, cells, strict=True))])


def read(folder, text, keys=""):
    return load_study(curve_study(folder, text, keys))


def load(study):
    return pytest.approx(study.curves.profile("load").tolist())


def warned(study, words):
    return [warning.row for warning in study.warnings if words in warning.cause]


@pytest.mark.parametrize(
    ("titles", "unit"),
    [
        ("Usage (kWh)|TotalKWh|energy_kwh|KWH/hh|kW·h|кВт·ч|Kilowatt hours|kvarh", ("energy", 1)),
        ("Index [Wh]|Tarif 1 (Wh)|Enterprise Wh|ConsommationWh|watt-hours", ("energy", 1e-3)),
        ("Load [MW]|LoadMW|MWh/h|PV 5 kWh (MW)|MVA", ("power", 1e3)),
        ("Strom [A]|SUB1.FDR12.AMPS", ("current", 1)),
        ("load|Zone W|Phase A|what|Kwara|home_q", None),
    ],
)
def test_the_unit_in_a_title(titles, unit):
    found = {title: (own := unit_in(title)) and own[:2] for title in titles.split("|")}
    assert found == dict.fromkeys(found, unit)


@pytest.mark.parametrize(
    ("titles", "size"),
    [
        ("Price [EUR/MWh]|LBMP ($/MWHr)|price_per_mwh|€ per MWh|LMP CT ($/MWh)|mills/kWh", 1e-3),
        ("ct/kWh|Unit rate (p/kWh)|¢/kWh|öre/kWh|Rp./kWh|c€/kWh|price (cents)|c per kWh", 1e-2),
        ("price_per_kwh|EUR/kWh|Tarif €/kWh|Direct $/kWh", 1),
    ],
)
def test_the_unit_of_a_price(titles, size):
    found = {title: price_unit_in(title).size for title in titles.split("|")}
    assert found == pytest.approx(dict.fromkeys(found, size))


PRICES = {
    "title": ("time,load,Spot [EUR/MWh]", "61.2 -5", 'columns.price_per_kwh = "Spot [EUR/MWh]"'),
    "own name": ("time,load,price_per_mwh", "61.2 -5", ""),
    "cents": ("time,load,Price (ct/kWh)", "6.12 -0.5", ""),
    "row of units": ("time,load,price_per_kwh\n,,$/MWh", "61.2 -5", ""),
    "setting": ("time,load,price_per_kwh", "61.2 -5", 'price_unit = "per_mwh"'),
    "cells": ("time,load,price_per_kwh", "61.2€/MWh -0.5ct/kWh", ""),
    "dollars": ("time,load,Price ($/MWh)", "$61.20 ($5.00)", ""),
    "column of units": ("time,load,price_per_kwh,unit", "61.2,EUR/MWh -5,EUR/MWh", ""),
}


@pytest.mark.parametrize(("header", "cells", "keys"), PRICES.values(), ids=PRICES)
def test_prices_come_to_money_per_kwh(tmp_path, header, cells, keys):
    study = read(tmp_path, table(header, [f"1,{cell}" for cell in cells.split()]), keys)
    assert study.curves.periods["price_per_kwh"].to_list() == pytest.approx([0.0612, -0.005])
    assert not study.warnings


def test_a_price_of_capacity_is_refused_by_its_unit(tmp_path):
    text = table("time,load,Reserve (EUR/MW)", ["1,5", "1,6"])
    path = curve_study(tmp_path, text, 'columns.price_per_kwh = "Reserve (EUR/MW)"')
    assert "EUR/MW" in only_finding(path).cause


def test_a_price_is_never_taken_for_the_load(tmp_path):
    study = read(tmp_path, table("time,Spot (EUR/MWh),MW", ["50,1", "60,0.5"]))
    assert (load(study), warned(study, "price_per_kwh = 'Spot")) == ([1, 0.5], [1])


STEPS = [0, 60, 120, 180, 195, 210, 225]
ENERGIES = {
    "title": ("time,Usage (kWh)", "{}", ""),
    "row of units": ("time,Usage\n,[kWh]", "{}", ""),
    "note": ("Unit: kWh\ntime,Usage", "{}", ""),
    "column of units": ("time,Usage,UNITS,COST", "{0},kWh,${0}", ""),
    "kind of reading": ("time,Read Type,Value", "Active Import Interval (kWh),{}", ""),
    "cells": ("time,Usage", "{} kWh", ""),
    "setting": ("time,Usage", "{}", 'values = "energy"'),
}


@pytest.mark.parametrize(("header", "form", "keys"), ENERGIES.values(), ids=ENERGIES)
def test_energy_becomes_power_as_the_step_changes(tmp_path, header, form, keys):
    text = table(header, [form.format(kwh) for kwh in (4, 8, 4, 1, 2, 1, 1)], STEPS)
    study = read(tmp_path, text, f'scale = "peak"\n{keys}')
    assert load(study) == [0.5, 1, 0.5, 0.5, 1, 0.5, 0.5]


def test_a_scale_is_in_kw_for_kwh_and_the_title_can_be_overruled(tmp_path):
    text = table("time,kWh", [1, 2], 15)
    study = read(tmp_path, text, "scale = 8")
    assert (load(study), warned(study, "divided by its period's hours")) == ([0.5, 1], [2])
    assert load(read(tmp_path, text, 'scale = 2\nvalues = "power"')) == [0.5, 1]


def test_a_load_level_may_give_its_energy(tmp_path):
    text = "period,hours,load\n,h,MWh\npeak,1000,4000\nlight,7760,15520"
    assert load(read(tmp_path, text, 'scale = "peak"')) == [1, 0.5]


def test_cells_in_several_units(tmp_path):
    assert load(read(tmp_path, table("time,P", ["500 kW", "1 MW"]), "scale = 1000")) == [0.5, 1]
    assert load(read(tmp_path, table("time,load", ["50%", "100 %"]))) == [0.5, 1]
    assert load(read(tmp_path, table("time,load (%)", [50, 100]), "scale = 100")) == [0.5, 1]
    finding = only_finding(curve_study(tmp_path, table("time,P", ["5 kW", "5 kWh"])))
    assert (finding.row, "'kWh'" in finding.cause) == (3, True)


REGISTERS = {
    "plain": ([48211, 48213, 48217, 48219, 48222], "", [2, 4, 2, 3]),
    "ends": ([48211, 48213, 48217, 48219, 48222], 'stamps = "end"', [2, 4, 2, 3]),
    "roll-over": ([99995, 99997, 1, 3, 6], "", [2, 4, 2, 3]),
    "roll-over of 16 bits": ([65531, 65533, 1, 3, 6], "", [2, 4, 2, 3]),
    "new meter": ([48211, 48213, 0, 4, 7], FILL, [2, 3, 4, 3]),
    "no reading": ([48211, 48213, "N/A", 48219, 48223], FILL, [2, 3, 3, 4]),
    "false zeros": ([48211, 48213, 0, 0, 48222], FILL, [2, 3, 3, 3]),
}


@pytest.mark.parametrize(("readings", "keys", "powers"), REGISTERS.values(), ids=REGISTERS)
def test_a_register_gives_its_differences(tmp_path, readings, keys, powers):
    study = read(tmp_path, table("time,kWh", readings, 30), f'values = "register"\n{keys}')
    assert (starts_utc(study)[0], load(study)) == (utc("2024-01-25"), [2 * p for p in powers])


def test_a_reset_is_an_error_that_names_its_row(tmp_path):
    path = curve_study(tmp_path, table("time,kWh", [481, 483, 0, 4]), 'values = "register"')
    assert only_finding(path).row == 4


def test_a_count_that_starts_anew_each_day(tmp_path):
    text = table("time,Yield today", [20, 21, 23, 3, 4], [1320, 1380, 1440, 1500, 1560])
    assert load(read(tmp_path, text, 'values = "register"')) == [1, 2, 3, 1]


@pytest.mark.parametrize(
    ("title", "periods"), [("Zählerstand (kWh)", 24), ("Index", 24), ("kWh", 24), ("Value", 25)]
)
def test_a_register_is_noticed(tmp_path, title, periods):
    text = table(f"time,{title}", [48211 + 10 * n + n % 3 for n in range(25)])
    study = read(tmp_path, text, f'scale = "peak"\ncolumns.load = "{title}"')
    assert (study.curves.periods.height, warned(study, "cumulative")) == (periods, [2])
