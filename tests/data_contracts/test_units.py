"""Tables as planners type them: in their own units, with symbols in the titles."""

import pytest

from data_contracts.study import read_settings, read_table
from tests.support.inputs import write_study

LINE = "Branch,From,To,"
ENDS = "\na,S,mill,"


def read(folder, table, text):
    return read_table(read_settings(write_study(folder, **{table: text})), table)


@pytest.mark.parametrize(
    ("table", "text", "expected"),
    [
        ("branches", f"{LINE}Length (km),R (ohm/km),X (ohm/km){ENDS}3,0.54,0.35", {"r_ohm": 1.62}),
        ("branches", f"{LINE}length_km,r_ohm_per_km,x_ohm_per_km{ENDS}3,1,0.35", {"x_ohm": 1.05}),
        (
            "branches",
            f"{LINE}L [ft],R [Ω/mi],X [Ω/kft]{ENDS}2640,3,1",
            {"r_ohm": 1.5, "x_ohm": 2.64},
        ),
        (
            "branches",
            f"{LINE}Length m,R' (mΩ/m),X (Ohms){ENDS}500,0.2,7",
            {"r_ohm": 0.1, "x_ohm": 7},
        ),
        ("branches", f"{LINE}length,R,X\n-,-,-,km,Ω/km,Ω/km{ENDS}2,3,4", {"r_ohm": 6, "x_ohm": 8}),
        (
            "branches",
            f"{LINE}R (Ω),X (Ω),B (µS),Imax (kA){ENDS}1,2,3,0.4",
            {"b_us": 3, "max_a": 400},
        ),
        ("loads", "Bus,P (MW),Q (MVAr)\nmill,1.1,0.07", {"p_kw": 1100, "q_kvar": 70}),
        ("loads", "Bus,kW,kvar\nmill,30,20", {"p_kw": 30, "q_kvar": 20}),
        ("loads", "Bus,kVA,PF\nmill,500,0.8", {"p_kw": 400, "q_kvar": 300}),
        ("loads", "Bus,S (MVA),cos φ\nmill,0.5,0.8 leading", {"p_kw": 400, "q_kvar": -300}),
        ("loads", "Bus,p_kw,Power factor (%)\nmill,400,80", {"p_kw": 400, "q_kvar": 300}),
        ("loads", "bus,p_kw,q_kvar,z_share_p (%)\nmill,1,1,40", {"z_share_p": 0.4}),
        (
            "buses",
            "Bus,Voltage (V),Vmin (%),Vmax (p.u.)\nS,400,94,1.1",
            {"kv": 0.4, "vmin_pu": 0.94},
        ),
        (
            "storage",
            "id,bus,Max (MW),Capacity (MWh),Charge efficiency,Cost per MWh\nb,S,1,4,90%,20",
            {"max_kw": 1000, "capacity_kwh": 4000, "charge_efficiency": 0.9, "cost_per_kwh": 0.02},
        ),
        (
            "transformers",
            "transformer,HV bus,LV bus,Sn (MVA),HV (kV),LV (V),uk (%),vkr %\nt,a,b,0.4,11,400,4%,1",
            {"rated_kva": 400, "lv_kv": 0.4, "vk_percent": 4, "vkr_percent": 1},
        ),
    ],
)
def test_a_stated_unit_is_converted(tmp_path, table, text, expected):
    reading = read(tmp_path, table, text)
    assert reading.log.errors + reading.log.warnings == []
    assert reading.value.rows[list(expected)].row(0, named=True) == expected


@pytest.mark.parametrize(
    ("table", "text", "column", "value"),
    [
        ("branches", f"{LINE}r_ohm,x_ohm,length_km,R (Ω/km){ENDS}1,2,3,4", "r_ohm", 1),
        ("loads", "bus,p_kw,q_kvar,kVA,pf,P (MW)\nmill,30,20,400,0.5,9", "q_kvar", 20),
    ],
)
def test_a_columns_own_name_goes_first(tmp_path, table, text, column, value):
    reading = read(tmp_path, table, text)
    (warning,) = reading.log.warnings
    assert "ignored" in warning.cause
    assert (reading.log.errors, reading.value.rows[column][0]) == ([], value)


@pytest.mark.parametrize(
    ("table", "text", "words"),
    [
        ("branches", f"{LINE}R (ohm/km),x_ohm{ENDS}1,2", "there is no length"),
        ("branches", f"{LINE}R (ohm/km),x_ohm,Length{ENDS}1,2,3", "give 'Length' its unit"),
        ("branches", f"{LINE}R (ohm/km),x_ohm,length_km{ENDS}1,2,", "the value is missing"),
        ("branches", f"{LINE}R (ohm/km),x_ohm,length_km{ENDS}1,2,-3", "0 or more"),
        ("branches", f"{LINE}R (ohm/yard),x_ohm{ENDS}1,2", "multiply by the length"),
        ("branches", f"{LINE}r_pu,x_ohm{ENDS}1,2", "kV² / base MVA"),
        ("branches", f"{LINE}r_ohm,x_ohm,max_kva{ENDS}1,2,3", "convert the values"),
        ("branches", f"{LINE}r_ohm,x_ohm\n,,,pu,ohm{ENDS}1,2", "contradicts"),
        ("branches", f"{LINE}r_ohm (%),x_ohm{ENDS}1,2", "convert the values"),
        ("loads", "bus,p_kw,kVA\nmill,1,2", "kVA is neither kW nor kvar"),
        ("loads", "bus,P (kW/phase),q_kvar\nmill,1,2", "convert the values"),
        ("loads", "bus,kVA,pf\nmill,500,80", "power factor above 0, to 1"),
        ("loads", "bus,kVA,pf\nmill,500,-0.8", "'lead'"),
        ("loads", "bus,kW,MW,q_kvar\nmill,1,2,3", "duplicate"),
        ("buses", "bus,kV L-N\nS,7.2", "convert the values"),
        ("changes", "from,table,id,column,value\n2025-01-01,loads,a,p_mw,1", "convert the values"),
    ],
)
def test_no_hint_advises_a_rename_that_changes_the_unit(tmp_path, table, text, words):
    (finding,) = read(tmp_path, table, text).log.errors
    assert words in finding.cause
    assert "did you mean" not in finding.cause
