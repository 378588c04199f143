"""Which periods follow one another."""

import pytest

from data_contracts.curves.model import Curves
from data_contracts.curves.sequence import are_consecutive
from data_contracts.study import load_study
from tests.support.inputs import curve_study

CLOCKS = [f"{h:02}:00" for h in range(24)]


@pytest.mark.parametrize(
    ("names", "hours", "expected"),
    [
        (CLOCKS, [1] * 24, True),
        (CLOCKS[:2] + CLOCKS[3:], [1] * 23, True),
        (["00:00", "06:00", "17:00"], [6, 11, 7], True),
        ([f"h{n}" for n in range(24)], [1] * 24, True),
        (["cheap", "dear"], [12, 12], True),
        (["night", "day", "evening"], [7, 11, 6], True),
        (["t1", "t2", "t3"], [12, 6, 12], True),
        (CLOCKS, [365] * 24, False),
        (CLOCKS, [5] * 24, False),
        ([f"h{n}" for n in range(24)], [5] * 24, False),
        (["peak", "off-peak"], [6, 18], False),
        (["level 1", "level 2"], [6, 18], False),
        (["a", "b"], [4380, 4380], False),
    ],
)
def test_named_periods(names, hours, expected):
    assert are_consecutive(names, hours) is expected


def test_times_are_a_sequence_and_the_nominal_year_is_not(tmp_path):
    for text in ("time,load\n2024-01-25,1\n2024-01-27,1", "hour,load\n1,1\n2,1"):
        assert load_study(curve_study(tmp_path, text)).curves.is_sequence
    assert not Curves.nominal(0.06).is_sequence
