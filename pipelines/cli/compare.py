"""`feederplan compare`"""

from pathlib import Path
from typing import Any

import click

from pipelines.cli.console import NO_PLAN, say, warn
from pipelines.cli.options import solver_options

_COST = (("Status", "status", ""), ("Total cost", "total_cost", ",.2f"))
_FIGURES = (
    ("Over the cheapest", "extra_cost", ",.2f"),
    ("Baseline cost", "baseline_cost", ",.2f"),
    ("Gap", "gap", ".3%"),
    ("Gap of the saving", "gap_of_saving", ".2%"),
    ("Energy drawn, kWh", "source_energy_kwh", ",.1f"),
    ("Peak drawn, kW", "peak_kw", ",.1f"),
    ("Energy lost, kWh", "energy_loss_kwh", ",.1f"),
    ("Lowest voltage, pu", "vmin_pu", ".4f"),
    ("New kvar", "new_kvar", ",.0f"),
    ("Switch operations", "switch_operations", ","),
    ("Violations", "violations", ","),
    ("Limits passed at a price", "penalised_violations", ","),
)
_PLANS_ABREAST = 4
_PLAN_WIDTH = 160


def _table_file(ctx: click.Context, param: click.Parameter, path: Path | None) -> Path | None:
    if path is not None and path.suffix != ".parquet":
        raise click.BadParameter("the name must end in .parquet")
    return path


@click.command()
@click.argument("studies", nargs=-1, required=True, metavar="STUDY_OR_RESULT...")
@click.option(
    "--sequential",
    is_flag=True,
    help="Also plan the tree and the new banks one after the other, in each order.",
)
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    callback=_table_file,
    help="Also write every KPI to this Parquet file.",
)
@solver_options
def compare(
    studies: tuple[str, ...], sequential: bool, out: Path | None, overrides: dict[str, Any]
) -> None:
    """Solve studies, or open results, and set them side by side."""
    import feederplan
    from feederplan.results.result import parquet_bytes
    from feederplan.results.steps import COST_LABELS
    from feederplan.results.wording import figure
    from feederplan.storage.single_file import write_whole
    from pipelines.cli.display import print_table
    from pipelines.cli.progress import watching

    with watching(keeps_best=False) as watch:
        table = feederplan.compare(studies, sequential=sequential, on_progress=watch, **overrides)
    if sequential and table.height == len(studies):
        warn('--sequential needs a study with [siting] and a topology other than "fixed"')
    plans = list(enumerate(table.to_dicts(), 1))
    for number, plan in plans:
        say(f"{number}. {plan['study']} ({plan['approach']})", style="bold")
        for label, key in (("open", "open_branches"), ("buy", "banks_bought")):
            if text := plan[key]:
                say(f"   {label} {text[:_PLAN_WIDTH]}{'...' * (len(text) > _PLAN_WIDTH)}")
    parts = [(f"  {label}", k, ",.2f") for k, label in COST_LABELS.items() if any(table[k])]
    shown = (*_COST, *parts, *_FIGURES)
    for first in range(0, len(plans), _PLANS_ABREAST):
        some = dict(plans[first : first + _PLANS_ABREAST])
        rows = [(label, *(figure(p[k], form) for p in some.values())) for label, k, form in shown]
        print_table(("", *map(str, some)), rows)
    if out is not None:
        write_whole(out, parquet_bytes(table))
    if (table["violations"] > 0).all():
        raise SystemExit(NO_PLAN)
