"""Our power flow against pandapower's, to 1e-6 pu, on networks that come through the importer."""

import pandapower as pp
import pytest

from tests.support.pandapower_nets import (
    add_line,
    add_trafo,
    as_given,
    assert_imports_exactly,
    assert_same_flow,
    feeder,
    imported,
    runpp,
    tap,
)

ZIP = {
    "const_z_p_percent": 30,
    "const_i_p_percent": 50,
    "const_z_q_percent": 80,
    "const_i_q_percent": 5,
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("ties", [0, 3])
def test_trees_and_meshes_with_zip_loads_cables_and_generation(tmp_path, seed, ties):
    net = feeder(seed, buses=12, c_nf=280, trafo=tap())
    net.load.loc[::2, list(ZIP)] = list(ZIP.values())
    net.line["g_us_per_km"] = 2.0
    pp.create_sgen(net, 10, 5, -0.8)
    for tie in range(ties):
        add_line(net, tie, 11 - tie, c_nf=200)
    assert_imports_exactly(net, tmp_path)


@pytest.mark.parametrize("joined", [False, True])
def test_several_sources(tmp_path, joined):
    net = feeder(buses=8)
    pp.create_ext_grid(net, 7, 1.01, va_degree=-0.7)
    net.line.loc[6, "in_service"] = joined
    assert_imports_exactly(net, tmp_path)


def test_flows_and_currents(tmp_path):
    net = feeder(c_nf=300, trafo={})
    add_line(net, 5, 0, c_nf=300)
    flows = as_given(imported(net, tmp_path))["flows"].head(len(net.line))
    theirs = runpp(net).res_line
    pairs = {"p_kw": "p_from_mw", "q_kvar": "q_from_mvar", "i_a": "i_ka", "loss_kw": "pl_mw"}
    for ours, column in pairs.items():
        assert flows[ours].to_list() == pytest.approx(list(1e3 * theirs[column]), rel=1e-5)


def test_a_bank_as_an_impedance(tmp_path):
    net = feeder()
    pp.create_shunt(net, 4, -0.6, step=2, max_step=3, vn_kv=21)
    assert_imports_exactly(net, tmp_path)


def test_a_bank_of_constant_q(tmp_path):
    net = feeder()
    pp.create_shunt(net, 4, -0.6, step=2, max_step=3)
    result = as_given(imported(net, tmp_path), 'capacitor_model = "constant_q"')
    net.shunt["in_service"] = False
    pp.create_sgen(net, 4, 0, 1.2)
    assert_same_flow(result, runpp(net))


@pytest.mark.parametrize("z_ohm", [0, 0.4])
def test_couplers_in_series_open_and_in_a_ring(tmp_path, z_ohm):
    net = feeder()
    a, b = pp.create_buses(net, 2, 20)
    pp.create_load(net, b, 1, 0.4)
    for start, end, closed in [(5, a, True), (a, b, True), (b, 5, True), (b, 1, False)]:
        pp.create_switch(net, start, end, "b", closed, z_ohm=z_ohm)
    assert_imports_exactly(net, tmp_path)


def test_two_sources_joined_by_a_coupler(tmp_path):
    net = feeder()
    other = pp.create_bus(net, 20)
    pp.create_ext_grid(net, other, 1.02)
    pp.create_switch(net, 0, other, "b")
    add_line(net, other, 5)
    assert_imports_exactly(net, tmp_path)


@pytest.mark.parametrize(
    "changes",
    [
        tap("hv"),
        tap("lv"),
        tap("lv", tap_pos=-2, shift_degree=150),
        tap("hv", shift_degree=-30, vn_hv_kv=115, parallel=2),
        tap("hv", tap_step_degree=20),
        tap("lv", "Symmetrical", tap_step_degree=90),
        tap("lv", "Ideal"),
        tap("hv", "Ideal", tap_step_percent=0, tap_step_degree=1.2),
        tap("hv", tap_pos=2.5),
        tap("hv", None),
        tap("hv") | {key.replace("tap", "tap2"): value for key, value in tap("lv").items()},
        {"i0_percent": 0.01},
    ],
    ids=lambda changes: "-".join(map(str, list(changes.values())[4:])),
)
def test_a_transformer_in_parallel_with_a_plain_one(tmp_path, changes):
    net = feeder(trafo=changes)
    add_trafo(net, 100, 0, sn_mva=16, shift_degree=changes.get("shift_degree", 0))
    assert_imports_exactly(net, tmp_path)


def test_a_phase_shifter_on_a_loop_of_lines(tmp_path):
    net = feeder(trafo={"shift_degree": 150})
    add_trafo(net, 100, 5, shift_degree=153, **tap("lv"))
    assert_imports_exactly(net, tmp_path)


def test_a_transformer_fed_from_its_low_side(tmp_path):
    net = feeder()
    high = pp.create_bus(net, 110)
    add_trafo(net, high, 3, shift_degree=30, **tap())
    pp.create_load(net, high, 2, 1)
    assert_imports_exactly(net, tmp_path)


@pytest.mark.parametrize("open_at", [[1], [5], [1, 5]])
def test_a_cable_open_at_one_end_or_both(tmp_path, open_at):
    net = feeder(trafo={})
    tie = add_line(net, 1, 5, km=12, c_nf=400, g_us_per_km=3)
    for bus in (1, 5):
        pp.create_switch(net, bus, tie, "l", closed=bus not in open_at)
    assert_imports_exactly(net, tmp_path)


@pytest.mark.parametrize("side", ["hv", "lv"])
@pytest.mark.parametrize("open_at", [[100], [0], [100, 0]])
def test_a_transformer_open_at_one_end_or_both(tmp_path, side, open_at):
    net = feeder(trafo={})
    spare = add_trafo(net, 100, 0, **tap(side))
    for bus in open_at:
        pp.create_switch(net, bus, spare, "t", closed=False)
    assert_imports_exactly(net, tmp_path)
