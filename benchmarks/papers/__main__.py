"""`python -m benchmarks.papers` regenerates README.md in this folder."""

from pathlib import Path

import click

from benchmarks.papers.page import write_page
from benchmarks.papers.printed import read_papers
from benchmarks.papers.replay import CASES
from feederplan.api import solver_options
from feederplan.building.horizon import Horizon
from opt_models.evaluation.solution import Solution
from opt_models.solve import solve

_PAGE = Path(__file__).parent / "README.md"


@click.command()
@click.argument("cases", type=click.Path(True, file_okay=False, path_type=Path), default=CASES)
@click.option("--out", type=click.Path(dir_okay=False, path_type=Path), default=_PAGE)
@click.option("--time-limit", default=60.0, show_default=True, help="Seconds for each solve.")
def main(cases: Path, out: Path, time_limit: float) -> None:
    """Set the papers' printed figures beside ours. CASES holds a folder for each study."""

    def solve_case(horizon: Horizon, method: str) -> Solution:
        settings = horizon.study.settings
        prove = method != "auto"
        options = solver_options(settings, method=method, time_limit_s=time_limit, prove=prove)
        solution = solve(horizon.problem, options)
        click.echo(f"{horizon.study.path.parent.name}, {method}: {solution.status}", err=True)
        return solution

    out.write_text(write_page(read_papers(), cases, solve_case, time_limit), encoding="utf-8")
    click.echo(f"Wrote {out}")


if __name__ == "__main__":
    main()
