"""OpenDSS models for tests, and the engine as their referee."""

import shutil
from pathlib import Path

import numpy as np
import polars as pl
from dss import DSS

import feederplan

EXAMPLE = Path(__file__).parents[2] / "examples" / "three-phase"

# What the example lacks: every other load model, on both sides of its voltage range; shapes of
# each kind; an open-delta regulator; a neutral conductor; a third winding; and more kinds of ties.
ODDITIES = """
New LoadShape.even npts=6 interval=4 mult=[.4 .6 1 .9 1.1 .5] qmult=[.2 .5 1 .7 1 .4]
New LoadShape.uneven npts=4 interval=0 hour=[1 7 18 24] mult=[.3 .9 1.2 .4]
New LoadShape.kw npts=3 interval=8 mult=[40 90 60] useactual=yes
New LoadShape.sky npts=8 interval=3 mult=[0 .1 .7 1 .6 .1 0 0]
PVSystem.field.daily=sky
New Load.m3 bus1=n1 kv=12.47 kw=90 pf=.8 model=3 daily=even
New Load.m4low bus1=n1 kv=14.5 kw=90 pf=.8 model=4 daily=uneven
New Load.m4high bus1=n1 kv=11 kw=90 pf=.8 model=4
New Load.m5low bus1=s1 kv=14.5 kw=90 pf=.8 model=5
New Load.m5high bus1=s1 kv=11 kw=90 pf=-.8 model=5 status=exempt daily=even
New Load.m6 bus1=s1 kv=12.47 kw=90 kvar=70 model=6 daily=even vmaxpu=1.2
New Load.m6low bus1=s1 kv=14.5 kw=90 kvar=70 model=6
New Load.m7 bus1=s2 kv=12.47 kw=90 kvar=70 model=7 vmaxpu=1.2
New Load.zip bus1=s2 kv=12.47 kw=90 pf=.9 model=8 zipv=[.3 .3 .4 .8 -.3 .5 .5] vmaxpu=1.2
New Load.ziplow like=zip bus1=s2 kv=14.5 zipv=[.3 .3 .4 .8 -.3 .5 .5]
New Load.zipout bus1=s2 kv=17 kw=90 pf=.9 model=8 zipv=[.3 .3 .4 .8 -.3 .5 .9]
New Load.fixed bus1=s3.1.2 phases=2 kv=12.47 kw=60 pf=.9 status=fixed daily=even
New Load.metered bus1=s3 kv=12.47 kw=1 pf=.9 daily=kw
New Generator.engine bus1=s3 kv=12.47 conn=delta kw=200 kvar=50 daily=even
New Generator.low bus1=s1.1 phases=1 kv=8.5 kw=50 pf=.9
New Reactor.shunt bus1=n2 kv=12.47 kvar=100 r=20
New Capacitor.delta bus1=mill kv=.48 conn=delta kvar=90

New Transformer.ab phases=1 buses=[mill.1.2 yard.1.2] conns=[delta delta] kvs=[.48 .48]
~ kvas=[300 300] xhl=1
New Transformer.cb like=ab buses=[mill.3.2 yard.3.2]
New Line.jumper phases=1 bus1=mill.2 bus2=yard.2 r1=1e-3 r0=1e-3 x1=0 x0=0 c1=0 c0=0
New RegControl.ab transformer=ab winding=2 vreg=121 ptratio=4
New Load.yard bus1=yard conn=delta kv=.48 kw=60 pf=.9

New Transformer.three windings=3 buses=[s2 shop.1.2.3.4 pump] conns=[delta wye wye]
~ kvs=[12.47 .48 .48] kvas=[500 300 200] xhl=4 xht=5 xlt=3
New Line.bond phases=1 bus1=shop.4 bus2=shop.5 switch=yes
New Line.rod phases=1 bus1=shop.5 bus2=rod.4 switch=yes
New Reactor.earth phases=1 bus1=rod.4 bus2=rod.0 r=.05 x=0
New Load.shop bus1=shop.1.4 phases=1 kv=.277 kw=30 pf=.95
New Load.pump bus1=pump kv=.48 kw=40 pf=.85

New Line.one_phase bus1=n1.2 bus2=s2.2 phases=1 switch=yes enabled=no
New Line.nowhere bus1=s3 bus2=beyond switch=yes enabled=no
CalcVoltageBases
"""


def write_model(folder, more="", **files):
    """The example's model, with more lines at the end of its script."""
    shutil.copytree(EXAMPLE / "model", folder, dirs_exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text)
    master = folder / "Master.dss"
    master.write_text(master.read_text() + more)
    return master


def study_of(master, curves=None, seconds=2, tables=None, **keys):
    keys = {"feeder": str(master), "solver": {"time_limit_s": seconds}} | keys
    frame = None if curves is None else pl.DataFrame(curves, strict=False)
    return feederplan.make_study(keys, curves=frame, **(tables or {}))


def levels(*load, **columns):
    """Curves of consecutive hours."""
    names = [f"{hour:02d}:00" for hour in range(len(load))]
    return {"period": names, "hours": [1.0] * len(load), "load": load, "sun": load} | columns


def compiled(master):
    engine = DSS.NewContext()
    engine.AllowChangeDir = False
    engine.Text.Command = f'compile "{master}"'
    engine.Text.Command = "set tolerance=1e-8 maxiterations=200 maxcontroliter=100"
    return engine


def stepped(master, script):
    """The engine's circuit after each `solve` of an exported script."""
    engine = compiled(master)
    for line in script.read_text().splitlines():
        engine.Text.Command = line
        if line == "solve":
            assert engine.ActiveCircuit.Solution.Converged
            yield engine.ActiveCircuit


def assert_engine_agrees(circuit, result, period, three_wire=("mill", "yard")):
    """On the loss, the supply and every voltage."""
    stated = result["periods"].row(period, named=True)
    assert np.isclose(stated["loss_kw"], circuit.Losses[0] / 1e3, rtol=1e-4)
    assert np.isclose(stated["source_kw"], -circuit.TotalPower[0], rtol=2e-5)
    volts = dict(zip(circuit.AllNodeNames, circuit.AllBusVolts.view(complex), strict=True))
    base = dict(result["network_buses"].select("bus", pl.col("kv") * 1e3).rows())
    for bus, phase, v_pu in result["voltages"].filter(period=period)["bus", "phase", "v_pu"].rows():
        own = volts[f"{bus}.{phase}"]
        own = own - volts[f"{bus}.{phase % 3 + 1}"] if bus in three_wire else own * 3**0.5
        assert abs(abs(own) / base[bus] - v_pu) < 1e-5, (bus, phase)
