"""Networks that trip other tools."""

import pandapower as pp
import pytest

import feederplan
from tests.support.pandapower_nets import (
    add_line,
    add_trafo3w,
    as_given,
    assert_imports_exactly,
    assert_same_flow,
    empty_net,
    feeder,
    imported,
    noted,
    runpp,
    study_of,
    tap,
)


def assert_plans(network):
    """The search and the bound cope too."""
    result = feederplan.solve(study_of(network, 'topology = "single"'))
    assert result.status == "optimal"
    assert result.summary["total_cost"] <= result.summary["baseline_cost"] * (1 + 1e-9)


def ring():
    net = feeder()
    tie = add_line(net, 0, 5)
    pp.create_switch(net, 5, tie, "l", closed=False)
    pp.create_switch(net, 5, 4, "l")
    return net


def test_an_out_of_service_load_beside_a_zip_load(tmp_path):
    net = feeder()
    net.load.loc[4, ["const_z_p_percent", "const_z_q_percent"]] = 100
    idle = pp.create_load(net, 5, 9, 9, in_service=False)
    network = imported(net, tmp_path)
    net.load = net.load.drop(idle)
    assert_same_flow(as_given(network), runpp(net))
    assert noted(network, "check", "ZIP") == []


def test_loads_at_one_bus_keep_their_own_zip_shares(tmp_path):
    net = feeder()
    pp.create_load(net, 5, 3, 1, const_z_p_percent=100, const_z_q_percent=100)
    network = imported(net, tmp_path)
    net.load.loc[5, "in_service"] = False
    pp.create_shunt(net, 5, q_mvar=1, p_mw=3)
    assert_same_flow(as_given(network), runpp(net))
    assert noted(network, "check", "ZIP") == ["bus 5"]


def test_zip_loads_across_a_closed_bus_switch_are_listed(tmp_path):
    net = feeder()
    near, apart = pp.create_buses(net, 2, 20)
    pp.create_switches(net, [5, 4], [near, apart], "b", z_ohm=[0, 0.1])
    pp.create_loads(net, [near, apart], 1, const_z_p_percent=100)
    assert noted(imported(net, tmp_path), "check", "ZIP") == ["bus 5", f"bus {near}"]


def test_a_star_point_tap_that_pandapower_ignores_is_listed(tmp_path):
    net = feeder(trafo={})
    mv, _ = add_trafo3w(net, tap_at_star_point=True, **tap("mv"))
    network = imported(net, tmp_path)
    assert noted(network, "approximated", "star point") == ["trafo3w_0"]
    ignored = runpp(net).res_bus.vm_pu[mv]
    net.trafo3w["tap_step_degree"] = 0.0
    assert_same_flow(as_given(network), runpp(net))
    assert abs(net.res_bus.vm_pu[mv] - ignored) > 0.02


def test_a_constant_current_load_behind_a_phase_shifting_transformer(tmp_path):
    net = feeder(trafo={"shift_degree": 150})
    net.load[["const_i_p_percent", "const_i_q_percent"]] = 100.0
    result = as_given(imported(net, tmp_path))
    assert_same_flow(result, runpp(net))
    net.trafo["shift_degree"] = 0.0
    assert_same_flow(result, runpp(net))


def test_a_branch_of_no_resistance_and_almost_no_reactance(tmp_path):
    net = ring()
    net.line.loc[1, ["length_km", "r_ohm_per_km", "x_ohm_per_km"]] = [1, 0, 1e-8]
    network = imported(net, tmp_path)
    net.line.loc[1, "in_service"] = False
    pp.create_switch(net, net.line.from_bus[1], net.line.to_bus[1], "b")
    assert_same_flow(as_given(network), runpp(net))
    assert_plans(network)


def test_a_base_kv_of_zero(tmp_path):
    net = feeder()
    net.bus.loc[3, "vn_kv"] = 0
    with pytest.raises(feederplan.InputError, match=r"vn_kv.*bus 3: must be above 0"):
        imported(net, tmp_path)


def test_a_lone_bus_with_its_own_source(tmp_path):
    net = ring()
    lone = pp.create_bus(net, 10)
    pp.create_ext_grid(net, lone, 0.98)
    pp.create_load(net, lone, 1)
    assert_plans(assert_imports_exactly(net, tmp_path))


def test_a_network_of_one_bus(tmp_path):
    net = empty_net()
    pp.create_ext_grid(net, pp.create_bus(net, 10), 0.98)
    pp.create_load(net, 0, 1)
    result = as_given(imported(net, tmp_path))
    assert result["voltages"]["v_pu"].to_list() == [0.98]
    assert result.summary["total_cost"] == 0


def test_a_source_that_reaches_no_load(tmp_path):
    net = ring()
    source, end = pp.create_buses(net, 2, 20)
    pp.create_ext_grid(net, source)
    add_line(net, source, end, km=9, c_nf=300)
    assert_plans(assert_imports_exactly(net, tmp_path))
