"""`feederplan evaluate`"""

from pathlib import Path

import click

from pipelines.cli.console import NO_PLAN, say, warn
from pipelines.cli.options import study_argument

_VIOLATIONS_SHOWN = 15


@click.command()
@study_argument
@click.option("--plan", required=True, metavar="DIR", help="The result whose plan to evaluate.")
@click.option("--out", metavar="DIR", help="Also store the figures here, as a result.")
@click.option(
    "--reoperate",
    is_flag=True,
    help="Keep only the new banks and a single tree, and choose the settings anew.",
)
def evaluate(study: Path, plan: str, out: str | None, reoperate: bool) -> None:
    """Check a saved plan under another study, listing violations."""
    import feederplan
    from feederplan.report.plan_pages import with_pages
    from feederplan.results.result import PAGES, check_out_folder
    from feederplan.results.violations import period_label
    from feederplan.storage import locate
    from pipelines.cli import display

    if out is not None:
        if locate(out).resolve() == locate(plan).resolve():
            raise click.BadParameter("it would replace the plan itself", param_hint="--out")
        check_out_folder(out, PAGES)
    result = feederplan.evaluate(study, plan, reoperate=reoperate)
    for warning in result.summary["warnings"]:
        warn(warning)
    display.show_figures(result)
    if out is not None:
        display.show_stored(result, out, with_pages(result).write(out))
    if result.has_plan:
        hard = " hard" if result.kpis["penalised_violations"] else ""
        say(f"The plan keeps every{hard} limit of this study, checked in AC.")
        return
    broken = result["violations"].filter(plan="plan", penalised=False)
    broken = broken.sort("excess", descending=True)
    display.print_table(
        ("Limit", "Where", "When", "Value", "Allowed"),
        [
            (kind, element or "-", period_label(result, period), f"{value:.6g}", f"{limit:.6g}")
            for kind, element, period, value, limit in broken.head(_VIOLATIONS_SHOWN)
            .select("kind", "element", "period", "value", "limit")
            .iter_rows()
        ],
        labels=3,
    )
    if broken.height > _VIOLATIONS_SHOWN:
        say(f"These are the worst of {broken.height:,}; --out stores all in violations.parquet.")
    display.show_violations("the plan breaks this study's limits:", result)
    raise SystemExit(NO_PLAN)
