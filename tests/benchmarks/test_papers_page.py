"""The printed figures against the AC power flow, and the page that sets them side by side."""

import pytest

from benchmarks.papers.page import converted_shares, write_page
from benchmarks.papers.printed import read_papers
from benchmarks.papers.replay import CASES, agrees, check_printed_plan, figure, setting
from opt_models.solve import Options, solve
from tests.support.cases import PATIENT_S

PAPERS = read_papers()
REPRODUCED = [(8, 9), (18, 43), (4, 40), (1, 4), (24, 57)]  # figures that do, of those with a case


@pytest.mark.parametrize(
    ("paper", "count"), list(zip(PAPERS, REPRODUCED, strict=True)), ids=[p.title for p in PAPERS]
)
def test_every_printed_figure_reproduces_or_has_a_note(paper, count):
    assert {key for row in paper.rows for key in row.notes} == paper.notes.keys()
    verdicts = []
    for row in filter(lambda row: row.case, paper.rows):
        checked = check_printed_plan(setting(CASES, row), row)
        for name, printed in row.printed.items():
            verdicts.append((row, name, agrees(figure(checked, name, printed), printed)))
    assert [(row.label, name) for row, name, same in verdicts if not (same or row.notes)] == []
    assert (sum(same for *_, same in verdicts), len(verdicts)) == count


def test_every_printed_zip_share_reproduces():
    conversions = [conversion for paper in PAPERS for conversion in paper.conversions]
    assert len(conversions) == 12
    for conversion in conversions:
        printed = [float(share) for share in conversion.printed.split()]
        assert converted_shares(conversion) == pytest.approx(printed, abs=5e-4), conversion.label


def test_the_page_shows_the_better_tree_beside_the_printed_one():
    def search(horizon, _):
        return solve(horizon.problem, Options(prove=False, time_limit_s=PATIENT_S))

    page = write_page(PAPERS[:1], CASES, search, 120)
    assert "| 14 nodes S2 | loss, kW | 339.133 | 339.133 | 332.802 | 332.802 |" in page
    assert "| `auto` | 8 11 16 |" in page
