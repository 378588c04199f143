import numpy as np
import pandapower as pp
import polars as pl
import pytest

import feederplan
from feederplan.building.horizon import build_horizon
from feederplan.building.state import State
from opt_models.devices.siting import BankType
from tests.support.ring import CURVES, LEVELS, MODULES, SINGLE, TABLES, ring_study

BANKS = "bank,bus,step_kvar,steps,switchable,steps_on\nK,c,100,2,true,0\nF,d,50,1,false,1\n"


def horizon_of(folder, settings=SINGLE, **tables):
    return build_horizon(feederplan.load_study(ring_study(folder, settings, **tables)))


def pandapower_substation(side, position):
    net = pp.create_empty_network()
    hv, lv, end = (pp.create_bus(net, kv) for kv in (110, 20, 20))
    pp.create_ext_grid(net, hv, 1.02)
    plate = {"sn_mva": 25, "vn_hv_kv": 112, "vn_lv_kv": 21, "vk_percent": 12, "vkr_percent": 0.3}
    tap = {"tap_side": side, "tap_pos": position, "tap_neutral": 5, "tap_step_percent": 1.5}
    iron = {"pfe_kw": 14, "i0_percent": 0.1}
    pp.create_transformer_from_parameters(
        net, hv, lv, shift_degree=150, tap_changer_type="Ratio", **plate, **tap, **iron
    )
    nf = 900 / (2 * np.pi * 50) * 1e3
    for _ in range(2):
        pp.create_line_from_parameters(net, lv, end, 1, 0.8, 0.6, nf, 1)
    pp.create_switch(net, end, 1, "l", closed=False)
    pp.create_load(net, end, 6, 2)
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    return net


@pytest.mark.parametrize("side", ["hv", "lv"])
@pytest.mark.parametrize("scheduled", [False, True])
def test_transformers_and_cables_agree_with_pandapower(tmp_path, side, scheduled):
    study = ring_study(
        tmp_path,
        "[limits]\nvmax_pu = 1.15\n",
        buses="bus,kv\nhv,110\nlv,20\nend,20\n",
        sources="bus,v_pu\nhv,1.02\n",
        loads="bus,p_kw,q_kvar\nend,6000,2000\n",
        branches="branch,from_bus,to_bus,r_ohm,x_ohm,b_us,closed,open_end\n"
        "a,lv,end,0.8,0.6,900,true,both\nspare,lv,end,0.8,0.6,900,false,to\n",
        transformers="transformer,hv_bus,lv_bus,rated_kva,hv_kv,lv_kv,vk_percent,vkr_percent,"
        "pfe_kw,i0_percent,shift_degree,tap_side,tap_pos,tap_neutral,tap_min,tap_max,"
        "tap_step_percent,tap_scheduled,max_kva\n"
        f"T,hv,lv,25000,112,21,12,0.3,14,0.1,150,{side},7,5,2,8,1.5,{scheduled},25000\n",
    )
    result = feederplan.solve(study, prove=False)
    assert result["taps"].height == scheduled
    position = result["taps"]["tap_pos"].item() if scheduled else 7
    for solved, column in ((position, "v_pu"), (7, "baseline_v_pu")):
        net = pandapower_substation(side, solved)
        assert result["voltages"][column].to_list() == pytest.approx(
            list(net.res_bus.vm_pu), abs=1e-6
        )
    loss_kw = 1e3 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())
    assert result.kpis["baseline_mean_loss_kw"] == pytest.approx(loss_kw, rel=1e-6)
    loading = net.res_trafo.loading_percent[0]
    assert result.kpis["baseline_max_loading_percent"] == pytest.approx(loading, rel=0.04)
    moved = result["operations"].select("device", "element", "before", "after").rows()
    assert moved == ([("tap", "T", 7, position)] if scheduled else [])


def test_what_is_out_of_service_is_left_out(tmp_path):
    horizon = horizon_of(
        tmp_path,
        buses="bus,kv,in_service\ndead,11,false\nS,11,\n007,11,\nb,11,\nc,11,\nd,11,\n",
        branches=TABLES["branches"] + "spur,d,dead,1,1,true\n",
        loads=TABLES["loads"] + "dead,900,0\n",
        capacitors="bank,bus,step_kvar,steps,in_service\noff,b,100,1,false\non,c,100,1,true\n",
    )
    assert horizon.elements.branch.to_list() == ["1", "2", "3", "4", "tie"]
    assert horizon.problem.loads.p_kw.sum() == 1300
    assert horizon.elements.bus.gather(horizon.problem.banks.bus).to_list() == ["c"]


def test_modular_banks_are_fixed_or_switchable_within_the_demand_left(tmp_path):
    limit = "[limits]\nbanks_within_demand = true\n"
    siting = horizon_of(tmp_path, limit + MODULES, capacitors=BANKS).problem.siting
    assert len(siting.types) == 6
    assert {BankType(150, 1, False, 30), BankType(150, 3, True, 55)} <= set(siting.types)
    assert siting.max_kvar == 700 - 250
    assert siting.candidates.tolist() == [1, 2, 3, 4]


def test_catalog_banks_are_one_fixed_step(tmp_path):
    settings = '[siting]\ncatalog = "catalog.csv"\nsite_cost = 7\ncandidates = ["d", "007"]\n'
    catalog = "size_kvar,cost_per_kvar_year\n200,0.5\n"
    siting = horizon_of(tmp_path, settings, catalog=catalog).problem.siting
    assert siting.types == (BankType(200, 1, False, 107),)
    assert siting.candidates.tolist() == [1, 4]


def test_a_starting_state_moves_only_what_the_study_lets_move(tmp_path):
    horizon = horizon_of(tmp_path, SINGLE + CURVES, curves=LEVELS, capacitors=BANKS)
    state = State({"tie": True, "3": False, "gone": True}, {"K": 9, "F": 0})
    low = horizon.starting_from(state).take(np.array([1]))
    assert low.problem.network.branches.closed.tolist() == [True, True, False, True, True]
    assert low.problem.banks.steps_on.tolist() == [2, 1]
    assert low.as_given.network.branches.closed.tolist() == [True, True, True, True, False]
    assert (low.periods["name"].to_list(), low.as_given.hours.tolist()) == (["low"], [7760])


def test_a_plans_banks_are_installed_once(tmp_path):
    bought = pl.DataFrame(
        {"bank": ["K", "new-b"], "bus": ["c", "b"], "step_kvar": 150.0, "steps": 3}
    ).with_columns(switchable=True, annual_cost=1.0)
    horizon = horizon_of(tmp_path, MODULES, capacitors=BANKS).with_banks(bought)
    assert horizon.elements.bank.to_list() == ["K", "F", "new-b"]
    assert horizon.problem.banks.steps_on.tolist() == [0, 1, 3]
    assert horizon.problem.siting is None
