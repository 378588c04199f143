import pandapower as pp
import polars as pl
import pytest

import feederplan
from tests.support.pandapower_nets import (
    add_line,
    add_trafo,
    add_trafo3w,
    as_given,
    assert_same_flow,
    feeder,
    imported,
    runpp,
    study_of,
    tap,
)

CURVES = "period,hours,load,load_q,source_v_pu\nnight,6000,0.2,0.1,1.0\nday,2760,1.3,1.5,1.03\n"
EVERYTHING = """
topology = "per_period"
capacitor_model = "{capacitor_model}"
curves = {{ file = "day.csv" }}
load_models.default.mix = [{{ share = 1, alpha = 0.7, beta = 2.5 }}]
[siting]
candidates = ["7"]
module_kvar = 300
max_modules = 2
module_cost = 10
switchgear_cost = 1
"""


def edit(network, table, **columns):
    path = network.study.with_name(f"{table}.csv")
    pl.read_csv(path, infer_schema=False).with_columns(**columns).write_csv(path)


def exported(result, folder, **options):
    """The exported network after pandapower's power flow, and what the export said."""
    out = folder / "planned.json"
    said = feederplan.export_plan(result, folder / "net.json", out, overwrite=True, **options)
    return runpp(pp.from_json(str(out))), said


def switched():
    net = feeder(buses=8, c_nf=250, trafo=tap("lv"))
    tie = add_line(net, 0, 7, c_nf=250)
    for line in net.line.itertuples():
        pp.create_switch(net, line.from_bus, line.Index, "l", closed=line.Index != tie)
        pp.create_switch(net, line.to_bus, line.Index, "l")
    pp.create_switch(net, 0, 4, "b", closed=False)
    return net


@pytest.mark.parametrize("capacitor_model", ["impedance", "constant_q"])
def test_pandapower_reproduces_every_period(tmp_path, capacitor_model):
    net = switched()
    net.load["scaling"] = 0.8
    pp.create_load(net, 6, 1, 0.5, const_z_p_percent=40, const_i_q_percent=70)
    pp.create_motor(net, 3, 0.4, 0.8)
    pp.create_ward(net, 2, 0.1, 0.1, 0.1, 0.1)
    pp.create_shunt(net, 5, -0.4, step=0, max_step=2, vn_kv=21)
    pp.create_sgen(net, 6, 8, scaling=0.5)
    pp.create_storage(net, 2, 0.2, 1, q_mvar=0.1)
    network = imported(runpp(net), tmp_path)
    edit(network, "capacitors", switchable=True)
    edit(network, "transformers", tap_scheduled=True)
    edit(network, "generators", dispatchable=pl.col("generator") == "sgen_0", min_pf=0.95)
    network.study.with_name("day.csv").write_text(CURVES)
    settings = EVERYTHING.format(capacitor_model=capacitor_model)
    result = as_given(network, settings)
    assert set(result["operations"]["device"]) == {"switch", "bank", "tap"}
    assert result["investments"].height == 1

    result.write(tmp_path / "result")
    for period in (0, 1):
        planned, said = exported(tmp_path / "result", tmp_path, period=period)
        assert_same_flow(result, planned, period)
        assert (said.loss_kw, said.warnings) == (result["periods"]["loss_kw"][period], ())
        assert len(planned.switch) == len(net.switch)


def test_a_day_of_a_longer_curve_gets_its_own_loads(tmp_path):
    network = imported(feeder(), tmp_path)
    curve = network.study.with_name("day.csv")
    rows = [f"2025-01-0{day} 00:00,{day / 4}\n" for day in (1, 2, 3)]
    curve.write_text("time,load\n" + "".join(rows[1:]))
    result = as_given(network, 'curves.file = "day.csv"')
    curve.write_text("time,load\n" + "".join(rows))
    assert_same_flow(result, exported(result, tmp_path, period=0)[0])


def test_lines_without_switches_go_in_and_out_of_service(tmp_path):
    net = feeder(c_nf=200)
    tie = add_line(net, 0, 5, in_service=False)
    result = as_given(imported(net, tmp_path, switch_all_lines=True), 'topology = "single"')
    planned, _ = exported(result, tmp_path)
    assert_same_flow(result, planned)
    assert planned.line.in_service[tie]
    assert (~planned.line.in_service).sum() == 1


def test_edits_to_the_feeder_are_carried_over_or_named(tmp_path):
    net = feeder(c_nf=200, trafo={})
    add_line(net, 0, 5, c_nf=200)
    add_line(net, 1, 4, c_nf=200)
    add_trafo(net, 100, 0)
    add_line(net, 3, pp.create_bus(net, 20, in_service=False), km=9, c_nf=300)
    pp.create_shunt(net, 2, -0.5)
    network = imported(net, tmp_path)
    branch = pl.col("branch")
    edit(
        network,
        "branches",
        closed=branch != "line_5",
        open_end=pl.lit("to"),
        in_service=branch != "line_6",
    )
    edit(network, "transformers", closed=pl.col("transformer") == "trafo_0")
    edit(network, "capacitors", in_service=False)
    network.study.with_name("loads.csv").write_text("bus,p_kw,q_kvar\n4,900,300\n")
    network.study.with_name("generators.csv").write_text("generator,bus,p_kw\nroof,5,200\n")
    result = as_given(network)
    assert_same_flow(result, exported(result, tmp_path)[0])

    edit(
        network, "branches", r_ohm=pl.when(branch == "line_1").then(pl.lit("9")).otherwise("r_ohm")
    )
    (warning,) = exported(as_given(network), tmp_path)[1].warnings
    assert "line_1" in warning


def test_a_winding_without_a_bus_leaves_its_transformer_in_service(tmp_path):
    net = feeder(trafo={})
    _, lv = add_trafo3w(net)
    net.bus.loc[lv, "in_service"] = False
    result = as_given(imported(net, tmp_path))
    planned, _ = exported(result, tmp_path)
    assert_same_flow(result, planned)
    assert planned.load.in_service.all()


def test_a_network_with_no_load(tmp_path):
    net = feeder()
    net.load["in_service"] = False
    pp.create_sgen(net, 5, 3)
    result = as_given(imported(net, tmp_path))
    assert_same_flow(result, exported(result, tmp_path)[0])


@pytest.mark.parametrize("change", [{"steps_on": 0}, {"steps_on": 4}, {"in_service": False}])
def test_a_stepped_shunt_keeps_the_losses_that_were_planned_with(tmp_path, change):
    net = feeder()
    pp.create_shunt(net, 5, -0.2, p_mw=0.05, step=2, max_step=4, vn_kv=21)
    network = imported(net, tmp_path)
    edit(network, "capacitors", **change)
    result = as_given(network)
    assert_same_flow(result, exported(result, tmp_path)[0])


def test_the_changes_of_its_day_are_exported(tmp_path):
    network = imported(feeder(), tmp_path)
    network.study.with_name("day.csv").write_text("time,load\n2025-01-01,1\n2025-01-02,1\n")
    changes = "from,table,id,column,value\n2025-01-01,loads,load_3,p_kw,10\n"
    network.study.with_name("changes.csv").write_text(changes)
    result = as_given(network, 'curves.file = "day.csv"')
    planned, _ = exported(result, tmp_path, period=1)
    assert planned.load.p_mw[3] == pytest.approx(0.01)
    assert_same_flow(result, planned, 1)


@pytest.mark.usefixtures("brief_search")
def test_scheduled_storage_is_exported_with_pandapowers_sign(tmp_path):
    net = feeder()
    pp.create_storage(net, 5, 0.3, 2, sn_mva=0.5, soc_percent=50, scaling=0.5)
    network = imported(net, tmp_path, schedule_storage=True)
    with network.study.with_name("storage.csv").open("a") as storage:
        storage.write("added,4,100,400,200,0,150,true\n")
    network.study.with_name("day.csv").write_text("time,load\n00:00,0.2\n01:00,1.5\n")
    result = as_given(network, 'curves.file = "day.csv"')
    for period, sign in enumerate((1, -1)):
        planned, said = exported(result, tmp_path, period=period)
        assert_same_flow(result, planned, period)
        assert (sign * planned.storage.p_mw > 0).tolist() == [True, True]
        assert said.warnings == ()


def test_refusals_leave_files_alone(tmp_path):
    network = imported(feeder(), tmp_path)
    result, source, out = as_given(network), tmp_path / "net.json", tmp_path / "out.json"
    before = source.read_bytes()

    def refused(cause, plan=result, network=source, out=out, **options):
        with pytest.raises(feederplan.InputError, match=cause):
            feederplan.export_plan(plan, network, out, **options)

    refused("from 0 to 0", period=1)
    refused("only to a pandapower", network=tmp_path / "case.m")
    refused("not the network itself", out=source, overwrite=True)
    refused("exists already", out=network.study)
    pp.to_json(feeder(seed=3), str(tmp_path / "other.json"))
    refused("the file that the feeder was imported from", network=tmp_path / "other.json")
    refused("infeasible", plan=feederplan.solve(study_of(network, "limits.vmin_pu = 1.05")))
    edit(network, "loads", p_kw=100)
    refused("its loads are not those of the plan")
    assert source.read_bytes() == before
    assert not out.exists()
