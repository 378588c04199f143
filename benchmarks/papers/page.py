"""The text of README.md in this folder."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from string import Template

from benchmarks.papers.printed import Conversion, Paper, Row
from benchmarks.papers.replay import FIGURES, check_printed_plan, figure, setting, write_plan
from data_contracts.load_models import PRESETS, exponents_to_zip
from feederplan.building.horizon import Horizon
from opt_models.evaluation.solution import Solution

Solver = Callable[[Horizon, str], Solution]

_OPENING = Path(__file__).parent / "opening.md"
_HEADINGS = ("plan", "figure", "printed", "its plan in AC", "its method", "our plan", "notes")


def write_page(papers: Sequence[Paper], cases: Path, solve: Solver, time_limit_s: float) -> str:
    opening = Template(_OPENING.read_text(encoding="utf-8")).substitute(limit=f"{time_limit_s:g}")
    blocks = [block for paper in papers for block in _section(paper, cases, solve)]
    return "\n\n".join([opening.strip(), *blocks]) + "\n"


def _section(paper: Paper, cases: Path, solve: Solver) -> Iterator[str]:
    number = {key: n for n, key in enumerate(paper.notes, 1)}
    figures: list[list[str]] = []
    plans: list[list[str]] = []
    for row in paper.rows:
        cells, found = _compare(row, cases, solve)
        notes = ", ".join(map(str, sorted(number[key] for key in row.notes)))
        figures += [[row.label, *cells[0], notes], *(["", *more, ""] for more in cells[1:])]
        plans += [[row.label if n == 0 else "", *plan] for n, plan in enumerate(found)]
    yield f"## {paper.title}"
    yield paper.citation.strip()
    yield paper.summary.strip()
    yield _table(_HEADINGS, figures)
    yield "\n".join(f"{n}. {' '.join(paper.notes[key].split())}" for key, n in number.items())
    yield _table(("case", "plan", "open branches", "new banks, bus:kvar", "status"), plans)
    if paper.conversions:
        yield "Tables II to IV, as shares of constant power, current and impedance:"
        headings = ("load", "P, printed", "P, ours", "Q, printed", "Q, ours")
        yield _table(headings, map(_convert, paper.conversions))


def _compare(row: Row, cases: Path, solve: Solver) -> tuple[list[list[str]], list[list[str]]]:
    """A line of cells for each figure, and one for each plan where the case is solved."""
    cells = [[FIGURES[name][0], printed] for name, printed in row.printed.items()]
    if row.case is None:
        return [[*line, "no data", "", ""] for line in cells], []
    horizon = setting(cases, row)
    theirs = check_printed_plan(horizon, row)
    methods = row.method, "auto" if row.solve else None
    solutions = [solve(horizon, method) if method else None for method in methods]
    for line, (name, printed) in zip(cells, row.printed.items(), strict=True):
        line.append(figure(theirs, name, printed))
        line += [_solved_figure(solution, name, printed) for solution in solutions]
    broken = ", ".join(f"`{kind}`" for kind in sorted(set(theirs.violations.kind)))
    plans = [["printed", row.open or "", row.banks, f"breaks {broken}" if broken else "feasible"]]
    for method, solution in zip(methods, solutions, strict=True):
        if solution:
            opened, banks = (
                write_plan(horizon, solution.plan) if solution.alternatives else ("", "")
            )
            plans.append([f"`{method}`", opened or "", banks, _status(solution)])
    return cells, plans if row.solve else []


def _solved_figure(solution: Solution | None, name: str, printed: str) -> str:
    if solution is None:
        return ""
    return figure(solution.evaluation, name, printed) if solution.alternatives else "no plan"


def _status(solution: Solution) -> str:
    parts: list[str] = [solution.status.replace("_", " ")]
    if solution.status == "feasible" and solution.gap is not None:
        parts.append(f"gap {solution.gap:.1%}")
    if solution.timed_out:
        parts.append("at the time limit")
    return ", ".join(parts)


def converted_shares(conversion: Conversion) -> list[float]:
    sides = (exponents_to_zip(side, conversion.shares) for side in PRESETS[conversion.preset])
    return [share for side in sides for share in reversed(side)]


def _convert(conversion: Conversion) -> list[str]:
    printed = conversion.printed.split()
    ours = [f"{round(share, 5):g}" for share in converted_shares(conversion)]
    sides = printed[:3], ours[:3], printed[3:], ours[3:]
    return [conversion.label, *(", ".join(side) for side in sides)]


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)
