"""A study of a five-bus ring, quick to solve, to vary in tests of the API and the commands."""

from pathlib import Path

FORMAT_1 = Path(__file__).parents[1] / "feederplan" / "format_1"  # a stored result of this ring
TABLES = {
    "buses": "bus,kv\nS,11\n007,11\nb,11\nc,11\nd,11\n",
    "branches": "branch,from_bus,to_bus,r_ohm,x_ohm,closed\n"
    "1,S,007,1,1,true\n2,007,b,1,1,true\n3,b,c,1,1,true\n4,c,d,1,1,true\ntie,d,S,1,1,false\n",
    "sources": "bus\nS\n",
    "loads": "bus,p_kw,q_kvar\n007,300,150\nb,400,200\nc,350,200\nd,250,150\n",
}
SINGLE = 'topology = "single"\n'
LEVELS = "period,hours,load\nhigh,1000,1.2\nlow,7760,0.3\n"
CURVES = '[curves]\nfile = "curves.csv"\n'
MODULES = (
    "[siting]\nmax_banks = 1\nmodule_kvar = 150\nmax_modules = 3\n"
    "module_cost = 10\nswitchgear_cost = 5\nsite_cost = 20\n"
)
TOO_TIGHT = SINGLE + "[limits]\nvmin_pu = 0.995\n"


def ring_study(folder, settings=SINGLE, **tables):
    """Write the study, with some CSV tables replaced or added, and give its path."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in (TABLES | tables).items():
        (folder / f"{name}.csv").write_text(text)
    (folder / "study.toml").write_text('feeder = "."\n' + settings)
    return folder / "study.toml"


FORMAT_2 = FORMAT_1.with_name("format_2")  # a stored result of `battery_study`


def battery_study(folder):
    """The ring over three hours, with every part of the bill."""
    settings = (
        f'{SINGLE}objective = "energy"\n[costs]\npeak_per_kw = 0.3\n'
        f"[limits]\nvmin_pu = 0.99\n[penalties]\nvoltage = 50\n{CURVES}"
    )
    curves = (
        "period,hours,load,price_per_kwh\n00:00,1,0.4,0.03\n01:00,1,1.2,0.2\n02:00,1,0.6,0.05\n"
    )
    storage = "storage,bus,max_kw,capacity_kwh,max_kva,cost_per_kwh\nB,c,200,400,250,0.01\n"
    return ring_study(folder, settings, curves=curves, storage=storage)
