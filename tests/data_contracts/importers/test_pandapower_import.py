import json
import sys

import pandapower as pp
import pandas as pd
import polars as pl
import pytest
from pandapower.control import DiscreteTapControl

import feederplan
from tests.support.pandapower_nets import (
    add_line,
    add_trafo,
    add_trafo3w,
    as_given,
    assert_imports_exactly,
    assert_same_flow,
    feeder,
    imported,
    noted,
    runpp,
    table,
    tap,
)


def test_ids_switches_names_and_limits_are_kept(tmp_path):
    net = feeder(trafo=tap(df=0.8, max_loading_percent=50))
    net.bus.loc[2, ["name", "geo"]] = ["=Süd, 2", '{"type": "Point", "coordinates": [7.5, 48]}']
    net.line.loc[1, ["parallel", "df"]] = [2, 0.5]
    pp.create_switch(net, 1, 5, "b", closed=False, in_ka=0.4)
    pp.create_switch(net, 0, 0, "l")
    pp.create_switches(net, [100, 0], [0, 0], "t")
    network = assert_imports_exactly(net, tmp_path)

    branches, trafo = table(network, "branches"), table(network, "transformers")["trafo_0"]
    assert [key for key, row in branches.items() if row["switchable"] == "true"] == [
        "line_0",
        "switch_0",
    ]
    assert (branches["line_0"]["open_end"], trafo["open_end"]) == ("from", "both")
    assert (branches["line_1"]["max_a"], branches["switch_0"]["max_a"]) == ("600", "400")
    assert (trafo["switchable"], trafo["max_kva"], trafo["tap_pos"]) == ("true", "10000", "3")
    assert table(network, "buses")["2"]["name"] == " =Süd, 2"  # no formula in a spreadsheet
    buses = feederplan.load_study(network.study).feeder.buses
    assert buses["bus", "name", "x", "y"].row(2) == ("2", "=Süd, 2", 7.5, 48)


def test_every_kind_of_injection(tmp_path):
    net = feeder()
    net.load["scaling"] = 0.7
    pp.create_sgen(net, 2, 2, 0.3, scaling=0.5)
    pp.create_sgen(net, 2, 9, in_service=False)
    pp.create_storage(net, 3, 0.8, 2, q_mvar=0.1, scaling=0.5)
    pp.create_motor(net, 3, 0.5, 0.85, efficiency_percent=90, loading_percent=80)
    pp.create_ward(net, 4, 0.2, 0.1, 0.3, -0.2)
    pp.create_asymmetric_load(net, 4, 0.1, 0.2, 0.3, 0.1, 0, 0.05)
    pp.create_asymmetric_sgen(net, 5, 0.3, 0, 0.1)
    pp.create_shunt(net, 5, 0.4, p_mw=0.01)
    pp.create_shunt(net, 1, -0.4, p_mw=0.002, step=2, max_step=4)
    network = assert_imports_exactly(net, tmp_path)
    assert list(table(network, "capacitors")) == ["shunt_1"]
    assert table(network, "loads")["shunt_0_z"]["profile"] == "constant"


def test_impedances_within_and_between_levels(tmp_path):
    net = feeder()
    pp.create_impedance(net, 1, 5, 0.02, 0.05, 10, bf_pu=0.01, gf_pu=0.001)
    low = pp.create_bus(net, 10)
    pp.create_impedance(net, low, 4, 0.01, 0.06, 5)
    pp.create_load(net, low, 1, 0.3)
    assert_imports_exactly(net, tmp_path)


def test_saved_options_and_frequency_are_followed(tmp_path):
    net = feeder(c_nf=300)
    net.f_hz = 60
    net.line["temperature_degree_celsius"] = 70.0
    net.line["alpha"] = 0.0039
    net.load["const_z_p_percent"] = 100.0
    pp.create_switch(net, 1, 5, "b", z_ohm=2)
    pp.set_user_pf_options(
        net, consider_line_temperature=True, voltage_depend_loads=False, switch_rx_ratio=0.5
    )
    assert_imports_exactly(net, tmp_path)


@pytest.mark.parametrize("side", ["hv", "mv", "lv"])
@pytest.mark.parametrize("at_star", [False, True])
def test_three_windings(tmp_path, side, at_star):
    net = feeder(trafo={})
    add_trafo3w(net, tap_at_star_point=at_star, **tap(side, tap_step_degree=0))
    assert_imports_exactly(net, tmp_path)


@pytest.mark.parametrize("side", ["hv", "lv"])
def test_three_windings_with_an_open_switch(tmp_path, side):
    net = feeder(trafo={})
    add_trafo3w(net)
    add_trafo(net, 100, net.trafo3w.mv_bus[0], vn_lv_kv=30, shift_degree=30)
    pp.create_switch(net, net.trafo3w[f"{side}_bus"][0], 0, "t3", closed=False)
    assert_imports_exactly(net, tmp_path)


def test_a_negative_winding_is_listed_and_right_for_one_loaded_side(tmp_path):
    net = feeder(trafo={})
    mv, _ = add_trafo3w(net, vk=(10, 6, 17))
    net.trafo3w[["pfe_kw", "i0_percent"]] = 0.0
    net.load.loc[6, "in_service"] = False
    network = imported(net, tmp_path)
    assert noted(network, "approximated") == ["trafo3w_0"]
    voltages = dict(as_given(network)["voltages"]["bus", "v_pu"].rows())
    assert voltages[str(mv)] == pytest.approx(runpp(net).res_bus.vm_pu[mv], abs=1e-6)


def test_characteristic_tables(tmp_path):
    net = feeder(trafo=tap(kind="Tabular", tap_dependency_table=True, id_characteristic_table=0))
    steps = {"id_characteristic": 0, "step": [2, 3]}
    net["trafo_characteristic_table"] = pd.DataFrame(
        steps | {"voltage_ratio": [1, 1.04], "angle_deg": 1, "vk_percent": 14, "vkr_percent": 0.5}
    )
    net["shunt_characteristic_table"] = pd.DataFrame(steps | {"q_mvar": [-1, -1.2], "p_mw": 0.0})
    pp.create_shunt(
        net, 3, -0.1, step=3, max_step=3, step_dependency_table=True, id_characteristic_table=0
    )
    assert_imports_exactly(net, tmp_path)


@pytest.mark.parametrize("cause", ["bus", "line", "near switch", "far switch"])
def test_buses_without_supply_are_listed_and_their_cable_stays_charged(tmp_path, cause):
    net = feeder(trafo={})
    far, farther = pp.create_buses(net, 2, 20)
    cable = add_line(net, 5, far, km=15, c_nf=400, in_service=cause != "line")
    add_line(net, far, farther, c_nf=400)
    pp.create_load(net, farther, 0.25)
    net.bus.loc[far, "in_service"] = cause != "bus"
    pp.create_switches(net, [5, far], [cable] * 2, "l", [cause[0] != end for end in "nf"])
    network = assert_imports_exactly(net, tmp_path)
    assert f"bus {farther}" in noted(network, "check", "250.0 kW")


@pytest.mark.parametrize("bus_in_service", [True, False])
@pytest.mark.parametrize("closed", [True, False])
def test_a_transformer_with_nothing_behind_it(tmp_path, bus_in_service, closed):
    net = feeder(trafo={})
    spare = pp.create_bus(net, 20, in_service=bus_in_service)
    pp.create_switch(net, spare, add_trafo(net, 100, spare), "t", closed)
    assert_imports_exactly(net, tmp_path)


def test_a_voltage_controlled_generator_takes_its_saved_q(tmp_path):
    net = feeder()
    pp.create_gen(net, 5, 1.5, vm_pu=1.015)
    network = imported(runpp(net), tmp_path)
    assert noted(network, "approximated", "Voltage control") == ["gen_0"]
    assert_same_flow(as_given(network), net)


def test_sources(tmp_path):
    net = feeder()
    pp.create_ext_grid(net, 0, 1.02)
    pp.create_gen(net, 5, 0, vm_pu=1.01, slack=True)
    assert list(table(assert_imports_exactly(net, tmp_path), "sources")) == ["0", "5"]
    net.ext_grid.loc[1, "vm_pu"] = 1.0
    with pytest.raises(feederplan.InputError, match="bus 0 hold it at different voltages"):
        imported(net, tmp_path)
    net.ext_grid["in_service"] = net.gen["in_service"] = False
    with pytest.raises(feederplan.InputError, match="no external grid"):
        imported(net, tmp_path)


def test_what_has_no_model_is_listed(tmp_path):
    net = feeder(trafo=tap())
    pp.create_dcline(net, 1, 5, 0.1, 1, 0, 1, 1)
    pp.create_svc(net, 2, 1, -10, 1, 140, in_service=False)
    pp.create_xward(net, 3, 0.1, 0.1, 0, 0, 1, 5, 1)
    pp.create_impedance(net, 1, 4, 0.1, 0.1, 10, rtf_pu=0.2)
    pp.create_poly_cost(net, 0, "ext_grid", 1)
    pp.set_user_pf_options(net, trafo_model="pi")
    DiscreteTapControl(net, 0, 0.99, 1.01)
    network = imported(net, tmp_path)
    assert noted(network, "left out") == ["xward_0", "dcline_0"]
    assert noted(network, "approximated") == ["impedance_0", "trafo_model=pi"]
    assert noted(network, "check", "Controllers") == ["controller_0"]
    assert noted(network, "not used") == ["svc_0", "poly_cost"]
    assert "dcline_0" in network.study.with_name("import_notes.txt").read_text()


def test_all_faults_come_at_once(tmp_path):
    net = feeder()
    net.load.loc[0, "bus"] = 77
    net.line.loc[2, "length_km"] = float("nan")
    with pytest.raises(feederplan.InputError) as caught:
        imported(net, tmp_path)
    assert [(finding.column, finding.cause) for finding in caught.value.findings] == [
        ("length_km", "line 2: a finite number is needed"),
        ("bus", "load 0: there is no bus 77"),
    ]


def test_a_fault_found_by_validation_names_the_element(tmp_path):
    net = feeder()
    net.line.loc[3, "r_ohm_per_km"] = -1
    with pytest.raises(feederplan.InputError, match=r"net\.json.*r_ohm.*line_3"):
        imported(net, tmp_path)
    assert [file.name for file in tmp_path.iterdir()] == ["net.json"]


def test_a_loop_without_switches_gets_a_fixed_topology(tmp_path):
    net = feeder()
    pp.create_switch(net, 0, add_line(net, 0, 5), "l", closed=False)
    add_line(net, 0, 1)
    network = imported(net, tmp_path)
    assert feederplan.load_study(network.study).settings.topology == "fixed"
    assert noted(network, "check", "no switch can open") == ["line_6"]


def test_classes_named_in_the_file_are_never_loaded(tmp_path, monkeypatch):
    (tmp_path / "bystander.py").write_text("class Thing: ...")
    monkeypatch.syspath_prepend(tmp_path)
    document = json.loads(pp.to_json(feeder()))
    document["_object"]["extra"] = {"_module": "bystander", "_class": "Thing", "_object": "{}"}
    (tmp_path / "net.json").write_text(json.dumps(document))
    network = feederplan.import_network(tmp_path / "net.json", tmp_path / "feeder")
    result = as_given(network, "")
    feederplan.export_plan(result, tmp_path / "net.json", tmp_path / "planned.json")
    assert network.rows["buses"] == 6
    assert "bystander" not in sys.modules


def test_the_layout_of_pandapower_2(tmp_path):
    net = feeder(trafo=tap())
    net.load[["const_z_p_percent", "const_z_q_percent"]] = 60.0
    runpp(net)
    net.load = net.load.filter(regex="^(?!const)").assign(const_z_percent=60, const_i_percent=0)
    net.trafo = net.trafo.drop(columns="tap_changer_type").assign(tap_phase_shifter=False)
    net["bus_geodata"] = pd.DataFrame({"x": [3.0], "y": [4.0]}, index=[2])
    network = imported(net, tmp_path)
    assert_same_flow(as_given(network), net)
    assert table(network, "buses")["2"]["y"] == "4"


def test_pandapower_1_is_named(tmp_path):
    document = json.loads(pp.to_json(feeder()).replace("p_mw", "p_kw"))
    document["_object"]["version"] = 1.6
    (tmp_path / "net.json").write_text(json.dumps(document))
    with pytest.raises(feederplan.InputError, match=r"pandapower 1\.6.*save it again"):
        feederplan.import_network(tmp_path / "net.json", tmp_path / "feeder")


def test_what_is_not_needed_may_be_in_any_form(tmp_path):
    net = feeder()
    two_levels = pd.DataFrame({"a": [1, 2]}, pd.MultiIndex.from_tuples([(0, "x"), (1, "y")]))
    net["notes"] = net["res_line_sc"] = net["bus_geodata"] = two_levels
    net["profiles"] = {"mine": two_levels}
    pp.create_sgen(net, 2, float("nan"), in_service=False)
    network = imported(net, tmp_path)
    assert noted(network, "not used") == ["mine", "sgen_0", "notes"]
    feederplan.export_plan(as_given(network), tmp_path / "net.json", tmp_path / "planned.json")
    assert "notes" in json.loads((tmp_path / "planned.json").read_text())["_object"]


def test_storage_is_held_unless_it_is_to_be_scheduled(tmp_path):
    net = feeder()
    pp.create_storage(net, 2, 0.1, 2, sn_mva=0.5, soc_percent=25, min_e_mwh=0.2)
    pp.create_storage(net, 3, -0.2, 0.4, sn_mva=0.2, max_p_mw=0, min_p_mw=-0.2, soc_percent=0)
    pp.create_storage(net, 4, 0, 1, sn_mva=1, max_p_mw=0.3, min_p_mw=-0.4, max_q_mvar=0)
    pp.create_storage(net, 5, 0.3, float("nan"))
    net.storage["efficiency_percent"] = [90, 0.92, None, None]
    held = feederplan.load_study(imported(net, tmp_path).study).feeder
    assert (held.generators.height, held.storage["in_service"].sum()) == (4, 0)

    network = feederplan.import_network(
        tmp_path / "net.json", tmp_path / "b", schedule_storage=True
    )
    scheduled = feederplan.load_study(network.study).feeder
    columns = "max_kw", "capacity_kwh", "energy_kwh", "min_kwh", "charge_efficiency", "max_kva"
    assert scheduled.in_service().storage[columns].rows() == [
        (500, 2000, 500, 200, 0.9, 500),
        (200, 400, 0, 0, 0.92, 200),
        (300, 1000, 500, 0, 0.95, None),
    ]
    assert scheduled.generators["generator", "p_kw"].rows() == [("storage_3", -300)]
    assert noted(network, "check", "needs max_e_mwh") == ["storage_3"]


def test_simbench_profiles_become_curves(tmp_path):
    net = feeder(buses=3)
    pp.create_sgen(net, 2, 1, profile="farm")
    net.load["profile"] = ["farm", "missing"]
    time = {"time": ["01.02.2016 00:00", "01.02.2016 00:15"]}
    net["profiles"] = {
        "load": pd.DataFrame(time | {"farm_pload": [0.5, 0.6], "farm_qload": [0.1, 0.2]}),
        "renewables": pd.DataFrame(time | {"farm": [0, 0.9], "unused": [1, 1]}),
    }
    network = imported(net, tmp_path)
    assert noted(network, "check", "No profile") == ["load_1"]
    assert pl.read_csv(network.study.with_name("curves.csv")).row(1, named=True) == {
        "time": "2016-02-01 00:15",
        "load_farm": 0.6,
        "load_farm_q": 0.2,
        "renewables_farm": 0.9,
    }
    commented = network.study.read_text().split("uncomment these lines.")[1]
    result = as_given(network, commented.replace("# ", ""))
    net.load.loc[0, ["p_mw", "q_mvar"]] *= [0.6, 0.2]
    net.sgen["scaling"] = 0.9
    assert_same_flow(result, runpp(net), period=1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not valid JSON"),
        ("[" * 100_000, "not valid JSON"),
        ('{"bus": []}', "not a network saved by to_json"),
        ('{"bus": {"_class": "DataFrame", "_object": "{}"}}', "bus is not a table"),
    ],
    ids=["empty", "nested", "other", "broken"],
)
def test_other_json_is_refused(tmp_path, text, cause):
    (tmp_path / "net.json").write_text(text)
    with pytest.raises(feederplan.InputError, match=cause):
        feederplan.import_network(tmp_path / "net.json", tmp_path / "feeder")
