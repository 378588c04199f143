"""Faults in a feeder's tables, and unusual feeders that are valid."""

import pytest

from data_contracts import errors
from data_contracts.schemas import FEEDER_SCHEMAS
from data_contracts.study import load_study
from tests.support.inputs import TABLES, curve_study, findings, only_finding, place, write_study

BUSES, BRANCHES, LOADS = TABLES["buses"], TABLES["branches"], TABLES["loads"]
LINES = "branch,from_bus,to_bus,r_ohm,x_ohm,closed,switchable\n"
PLATE = "transformer,hv_bus,lv_bus,rated_kva,hv_kv,lv_kv,vk_percent,vkr_percent"
UNIT = "generator,bus,p_kw,dispatchable"
BATTERY = "storage,bus,max_kw,capacity_kwh"
SINGLE = 'topology = "single"'

FAULTS = [
    ("buses", BUSES + "007,11", 5, "bus", "already in row 3"),
    ("buses", BUSES.replace("mill,11", "mill,0"), 4, "kv", "above 0"),
    ("buses", BUSES + "far,11", 5, "bus", "no switch can supply bus 'far'"),
    ("buses", "bus,kv,vmin_pu\nS,11,\n007,11,1.2\nmill,11,", 3, "vmin_pu", "above its vmax_pu"),
    ("buses", "", None, None, "empty"),
    ("buses", BUSES.replace("kv", "volts"), 1, "kv", "required"),
    ("buses", BUSES.replace("bus", "node"), 1, "bus", "required"),
    ("branches", BRANCHES.replace("0.5", "-0.5"), 2, "r_ohm", "negative"),
    ("branches", BRANCHES.replace("0.5", "nan"), 2, "r_ohm", "finite"),
    ("branches", BRANCHES.replace("0.5", "1e999"), 2, "r_ohm", "finite"),
    ("branches", BRANCHES.replace("0.5", ""), 2, "r_ohm", "missing"),
    ("branches", BRANCHES.replace("false", "maybe"), 4, "closed", "true or false"),
    ("branches", BRANCHES.replace("closed", "clsoed"), 1, "clsoed", "did you mean 'closed'"),
    ("branches", BRANCHES.replace("r_ohm", "r_omh"), 1, "r_ohm", "'r_omh'"),
    ("branches", BRANCHES.replace("tie,S", "tie,mill"), 4, "to_bus", "itself"),
    ("branches", BRANCHES.replace("tie,S,mill", "tie,S,Mill"), 4, "to_bus", "did you mean 'mill'"),
    ("branches", BRANCHES.replace("tie", '"tie'), 4, None, "quote"),
    ("sources", "bus,v_pu\nS,11", 2, "v_pu", "per unit"),
    ("sources", "bus\n", None, None, "needs a source"),
    ("sources", "bus\nS\nS", 3, "bus", "duplicate"),
    ("sources", "bus\nT", 2, "bus", "unknown bus 'T'"),
    ("loads", "Loads\n\n" + LOADS.replace("007", "\n7"), 5, "bus", "did you mean '007'"),
    ("loads", LOADS.replace("600.5", "600,5"), 2, None, "no header"),
    ("loads", "bus,p_kw,q_kvar,P kW\n007,90,9,8", 1, "P kW", "duplicate"),
    ("loads", "bus,p_kw,q_kvar,model\n007,90,9,defualt", 2, "model", "did you mean 'default'"),
    ("loads", "bus;p_kw;q_kvar\n007;1.200;600", 2, "p_kw", 'decimal = ","'),
    ("loads", 'bus,p_kw,q_kvar\n007,"1,200",600', 2, "p_kw", "ambiguous"),
    ("loads", "bus,p_kw,q_kvar,industrial\n007,90,9,1", 2, "model", "`classes`"),
    ("loads", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", None, None, "not a text file"),
    ("loads", b"PK\x03\x04cut short", None, None, "damaged"),
    ("loads", "name,bus\nPeña,S\n".encode() + b"Pe\xf1a,S", 3, None, "partly UTF-8"),
    ("loads", "bus,p_kw,q_kvar\nS,MW,0", 2, "p_kw", "not 'MW'"),
    ("branches", BRANCHES.replace("a,S", "a,s"), 2, "from_bus", "did you mean 'S'"),
    ("loads", b"PAR1cut short", None, None, "Parquet"),
    ("capacitors", "bank,bus,step_kvar,steps\nc,mill,100,1.5", 2, "steps", "whole"),
    ("capacitors", "bank,bus,step_kvar,steps,steps_on\nc,mill,100,2,3", 2, "steps_on", "2 steps"),
    ("generators", "generator,bus,p_kw,min_pf\ng,mill,90,85", 2, "min_pf", "not 85"),
    ("generators", "generator,bus,p_kw,dispatchable\ng,mill,-9,yes", 2, "p_kw", "negative"),
    (
        "generators",
        "generator,bus,p_kw,dispatchable,q_min_kvar\ng,mill,90,yes,10",
        *(2, "q_min_kvar", "out of reach"),
    ),
    (
        "generators",
        f"{UNIT},min_pf_lagging,q_max_kvar\ng,mill,90,yes,0.8,-10",
        2,
        "q_max_kvar",
        "leading",
    ),
    ("generators", f"{UNIT},min_pf_leading\ng,mill,90,yes,-0.9", 2, "min_pf_leading", "above 0"),
    (
        "storage",
        f"{BATTERY},energy_kwh\nb,mill,100,400,401",
        2,
        "energy_kwh",
        "more than its capacity",
    ),
    ("storage", f"{BATTERY},min_kwh\nb,mill,100,400,500", 2, "min_kwh", "more than its capacity"),
    ("storage", f"{BATTERY},min_kwh\nb,mill,100,400,300", 2, "energy_kwh", "below its min_kwh"),
    (
        "storage",
        f"{BATTERY},charge_efficiency\nb,mill,100,400,95",
        2,
        "charge_efficiency",
        "write 0.95",
    ),
    ("storage", f"{BATTERY}\nb,pond,100,400", 2, "bus", "unknown bus"),
    ("storage", f"{BATTERY}\nb,mill,100,400", 2, "storage", "no sequence"),
    ("transformers", f"{PLATE}\nt,S,mill,400,11,0.011,4,1", 2, "lv_kv", "in volts"),
    ("transformers", f"{PLATE}\na,S,mill,400,11,11,4,1", 2, "transformer", "also a branch"),
    ("transformers", f"{PLATE}\nt,S,mill,400,11,11,4,5", 2, "vkr_percent", "above vk_percent"),
    ("transformers", f"{PLATE}\nt,S,mill,400,11,0.4,4,1", 2, "lv_kv", "0.4 kV"),
    ("transformers", f"{PLATE},tap_pos,tap_max\nt,S,mill,400,11,11,4,1,3,2", 2, "tap_pos", "range"),
]


@pytest.mark.parametrize(("table", "text", "row", "column", "words"), FAULTS)
def test_a_fault_is_told_once_with_its_place(tmp_path, table, text, row, column, words):
    finding = only_finding(write_study(tmp_path, **{table: text}))
    assert place(finding) == (f"{table}.csv", row, column)
    assert words in finding.cause


def test_existing_banks_beyond_the_demand(tmp_path):
    banks = "bank,bus,step_kvar,steps\n#1,mill,300,2\n#2,007,300,1\n#3,007,300,1"
    path = write_study(tmp_path, "[limits]\nbanks_within_demand = true", capacitors=banks)
    assert place(only_finding(path)) == ("capacitors.csv", 3, "step_kvar")


def test_a_missing_table(tmp_path):
    assert "loads table is missing" in only_finding(write_study(tmp_path, loads=None)).cause


def test_a_table_in_two_forms(tmp_path):
    (tmp_path / "Loads.tsv").write_text(LOADS)
    assert "'Loads.tsv', 'loads.csv'" in only_finding(write_study(tmp_path)).cause


def test_lines_between_voltage_levels(tmp_path):
    found = findings(write_study(tmp_path, buses=BUSES.replace("mill,11", "mill,0.4")))
    assert [finding.row for finding in found] == [3, 4]
    assert all("transformers" in finding.cause for finding in found)


def test_a_bus_behind_an_open_switch_needs_a_topology_to_choose(tmp_path):
    branches = LINES + "a,S,007,1,1,true,true\nb,007,mill,1,1,false,true"
    assert 'topology = "single"' in only_finding(write_study(tmp_path, branches=branches)).cause
    (warning,) = load_study(write_study(tmp_path, SINGLE, branches=branches)).warnings
    assert "'mill'" in warning.cause
    locked = branches.replace("false,true", "false,false")
    assert "no switch" in only_finding(write_study(tmp_path, SINGLE, branches=locked)).cause


@pytest.mark.parametrize(
    ("last", "sources"), [("S,mill", "S"), ("mill,007", "S"), ("007,mill", "S\n007")]
)
def test_a_loop_that_no_switch_can_open(tmp_path, last, sources):
    branches = LINES + f"a,S,007,1,1,1,0\nb,007,mill,1,1,1,0\nc,{last},1,1,1,0"
    tables = {"branches": branches, "sources": f"bus\n{sources}"}
    assert load_study(write_study(tmp_path, **tables)).feeder.branches.height == 3
    assert place(findings(write_study(tmp_path, SINGLE, **tables))[-1])[1:] == (4, "switchable")


@pytest.mark.parametrize("study", ["", SINGLE])
def test_coupled_sources_must_hold_one_voltage(tmp_path, study):
    tables = {"branches": BRANCHES.replace("0.5,0.25", "0,0"), "sources": "bus,v_pu\nS,1\n007,1.02"}
    assert place(only_finding(write_study(tmp_path, study, **tables))) == ("sources.csv", 3, "v_pu")
    tables["sources"] = "bus,v_pu\nS,1\n007,1\nmill,1.02"
    assert load_study(write_study(tmp_path, study, **tables)).feeder.sources.height == 3


def test_transformers_may_stay_in_parallel(tmp_path):
    tables = {
        "buses": BUSES + "HV,33",
        "sources": "bus\nHV",
        "transformers": f"{PLATE}\nt1,HV,S,9000,33,11,8,1\nt2,HV,S,9000,33,11,8,1",
    }
    feeder = load_study(write_study(tmp_path, SINGLE, **tables)).feeder
    assert feeder.transformers["tap_pos"].to_list() == [0, 0]
    for name, schema in FEEDER_SCHEMAS.items():
        assert schema.validate(feeder.table(name)).equals(feeder.table(name))


def test_a_lone_bus_with_its_own_source(tmp_path):
    tables = {"buses": "bus,kv\nS,11", "branches": LINES, "loads": "bus,p_kw,q_kvar\nS,100,10"}
    assert load_study(write_study(tmp_path, SINGLE, **tables)).feeder.branches.is_empty()


def test_a_source_that_reaches_no_load(tmp_path):
    path = write_study(tmp_path, SINGLE, buses=BUSES + "idle,20", sources="bus\nS\nidle")
    assert load_study(path).feeder.sources.height == 2


def test_a_bus_out_of_service_takes_its_attachments(tmp_path):
    buses = "bus,kv,in_service\nS,11,\n007,11,yes\nmill,11,no"
    feeder = load_study(write_study(tmp_path, buses=buses)).feeder
    live = feeder.in_service()
    assert (feeder.branches.height, live.branches["branch"].to_list()) == (3, ["a"])
    assert live.loads["bus"].to_list() == ["007"]


@pytest.mark.parametrize(("p_kw", "unit"), [(1.2, "like MW"), (1_200_000, "like W")])
def test_loads_in_another_unit_get_a_warning(tmp_path, p_kw, unit):
    (warning,) = load_study(write_study(tmp_path, loads=f"bus,p_kw,q_kvar\n007,{p_kw},0")).warnings
    assert place(warning) == ("loads.csv", 2, "p_kw")
    assert unit in warning.cause


@pytest.mark.parametrize("p_kw", [40, 400])
def test_kv_typed_in_volts_is_blamed_and_not_the_loads(tmp_path, p_kw):
    tables = {
        "buses": BUSES.replace("11", "400"),
        "branches": LINES + "a,S,007,0.03,0.01,1,1\nb,007,mill,0.04,0.01,1,1",
        "loads": f"bus,p_kw,q_kvar\n007,{p_kw},0",
    }
    (warning,) = load_study(write_study(tmp_path, **tables)).warnings
    assert place(warning) == ("buses.csv", 2, "kv")
    assert "write 0.4" in warning.cause
    tables["loads"] = "bus,p_kw,q_kvar\n007,90000,0"
    assert load_study(write_study(tmp_path, **tables)).warnings == ()


@pytest.mark.parametrize(
    ("table", "text", "column"),
    [
        ("storage", f"{BATTERY}\nb,mill,500,2", "capacity_kwh"),
        ("storage", f"{BATTERY},energy_kwh\nb,mill,100,400,0.5", "energy_kwh"),
        ("storage", f"{BATTERY},discharge_efficiency\nb,mill,100,400,0.05", "discharge_efficiency"),
        ("storage", f"{BATTERY},max_kva\nb,mill,100,400,0.1", "max_kva"),
        ("storage", f"{BATTERY}\nroof,mill,100,400", "storage"),
        ("transformers", f"{PLATE}\nt,S,mill,400,11,11,0.04,0.01", "vk_percent"),
    ],
)
def test_implausible_equipment_gets_a_warning(tmp_path, table, text, column):
    tables = {table: text, "generators": "generator,bus,p_kw\nroof,mill,5"}
    (warning,) = load_study(curve_study(tmp_path, "time,load\n00:00,1\n01:00,1", **tables)).warnings
    assert place(warning) == (f"{table}.csv", 2, column)


def test_load_levels_take_no_battery_and_undercount_operations(tmp_path):
    levels, keys = "period,hours,load\npeak,1000,1\nnight,7760,0.4", "[costs]\nbank_operation = 1"
    banks = "bank,bus,step_kvar,steps,switchable\nc,mill,100,2,yes"
    (warning,) = load_study(curve_study(tmp_path, levels, keys, capacitors=banks)).warnings
    assert place(warning) == ("study.toml", 5, "costs.bank_operation")
    path = curve_study(tmp_path, levels, storage=f"{BATTERY}\nb,mill,100,400")
    assert "load levels" in only_finding(path).cause
    assert load_study(curve_study(tmp_path, levels, f"sequence = true\n{keys}")).warnings == ()


def test_a_table_that_is_not_used_is_named(tmp_path):
    others = {
        "PV plants": "generator,bus,p_kw\nroof,mill,5",
        "loads (2)": LOADS,
        "summer": "time,load\n00:00,1",
        "curves": "load\n1",
    }
    (tmp_path / "about.txt").write_text("The bus at the mill is new.")
    unused = {place(w)[0]: w.cause for w in load_study(write_study(tmp_path, **others)).warnings}
    assert unused.keys() == {"PV plants.csv", "loads (2).csv"}
    assert "rename it generators" in unused["PV plants.csv"]
    named = write_study(tmp_path, 'generators = "PV plants.csv"\nloads = "loads (2).csv"')
    assert load_study(named).warnings == ()


def test_an_unrelated_column_is_ignored_aloud(tmp_path):
    loads = "bus,p_kw,q_kvar,customer\n007,900,90,Smith"
    (warning,) = load_study(write_study(tmp_path, loads=loads)).warnings
    assert "'customer'" in warning.cause


def test_a_flood_of_errors_is_counted(tmp_path):
    found = findings(write_study(tmp_path, loads="bus,p_kw,q_kvar\n" + "007,x,1\n" * 1000))
    assert len(found) == errors.MAX_FINDINGS_OF_A_KIND + 1
    assert "950 more" in found[-1].cause


def test_a_catalog_is_checked_like_any_table(tmp_path):
    catalog = "size_kvar,cost_per_kvar_year\n150,0.5\n150,0.4"
    path = write_study(tmp_path, '[siting]\ncatalog = "catalog.csv"', catalog=catalog)
    assert place(only_finding(path)) == ("catalog.csv", 3, "size_kvar")
