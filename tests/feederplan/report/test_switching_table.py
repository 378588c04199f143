"""The switching order as a result's table, and what the terminal says of it."""

import pytest

import feederplan
from tests.support.commands import command
from tests.support.ring import CURVES, LEVELS, MODULES, SINGLE, TABLES, ring_study

TWO_SOURCES = {
    "buses": TABLES["buses"] + "T,11\n",
    "branches": TABLES["branches"].replace("tie,d,S", "tie,d,T"),
}


def order(folder, settings=SINGLE, **tables):
    return feederplan.solve(ring_study(folder, settings, **tables), prove=False)["switching_order"]


def test_a_switch_is_closed_before_another_is_opened(tmp_path):
    steps = order(tmp_path)
    flags = "makes_loop", "parallels_sources", "within_limits"
    assert steps.select("step", "action", "element", *flags).rows() == [
        (1, "close", "tie", True, False, True),
        (2, "open", "3", False, False, True),
    ]
    # Five equal impedances share the loads by their distance: 630 kW and 350 kvar take the tie.
    assert steps["i_a"][0] == pytest.approx(abs(630 + 350j) / 11 / 3**0.5, rel=0.03)


def test_paralleled_sources_and_an_overloaded_loop_are_flagged(tmp_path):
    sources = "bus,v_pu,max_kva\nS,1,\nT,1.08,1000\n"
    study = ring_study(tmp_path, sources=sources, **TWO_SOURCES)
    ran = command("run", study, "--no-prove", "--out", tmp_path / "out")
    closing, opening = feederplan.read_result(tmp_path / "out")["switching_order"].to_dicts()
    assert closing["parallels_sources"] and closing["worsens"] and not closing["within_limits"]
    assert closing["violation"] == "source_max_kva" and closing["max_loading_percent"] > 100
    assert "the source at bus T" in closing["note"]
    assert opening["within_limits"] and opening["note"] is None
    assert "1 step breaks a limit" in ran.stdout and "1 step parallels two sources" in ran.stdout


def test_a_bus_without_supply_is_restored_with_no_loop(tmp_path):
    branches = TABLES["branches"].replace("4,c,d,1,1,true", "4,c,d,1,1,false")
    steps = order(tmp_path, SINGLE + "[costs]\nswitch_operation = 1e5\n", branches=branches)
    assert steps["action", "element", "makes_loop", "within_limits"].rows() == [
        ("close", "tie", False, True)
    ]


def test_bank_and_tap_moves_are_in_the_list_as_the_user_numbers_them(tmp_path):
    result = feederplan.solve(
        ring_study(
            tmp_path,
            SINGLE + CURVES + MODULES,
            curves=LEVELS,
            buses=TABLES["buses"] + "H,33\n",
            sources="bus\nH\n",
            capacitors="bank,bus,step_kvar,steps,switchable,steps_on\nC,b,100,4,true,0\n",
            transformers="transformer,hv_bus,lv_bus,rated_kva,hv_kv,lv_kv,vk_percent,vkr_percent,"
            "tap_neutral,tap_min,tap_max,tap_step_percent,tap_scheduled\n"
            "T,H,S,5000,33,11,6,0.5,9,7,11,1.5,true\n",
        ),
        prove=False,
    )
    steps, same = result["switching_order"], ("period", "device", "element", "before", "after")
    assert steps["step"].to_list() == list(range(1, steps.height + 1))
    assert steps["period"].is_sorted()
    connected = steps.filter(action="connect")
    assert connected["element"].to_list() == result["investments"]["bank"].to_list() != []
    operated = set(steps.select(same).rows()) - set(connected.select(same).rows())
    assert operated == set(result["operations"].select(same).rows())
    assert (0, "tap", "T", 9, 7) in operated
    assert steps.filter(element="C")["period"].to_list() == [0, 1]
    last = steps.group_by("period", maintain_order=True).last()
    assert last["vmin_pu"].to_list() == pytest.approx(result["periods"]["vmin_pu"].to_list())
