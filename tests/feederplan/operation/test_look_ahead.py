import pytest

from tests.support.stamped import (
    DAYS,
    FIRST,
    backfill,
    except_on,
    kinds,
    stored_day,
    write_curves,
    write_study,
)

AHEAD = "[daily]\nlook_ahead_days = 3\n"


def heavy_west(folder, **more):
    """Feeding bus 4 from the east saves about 12 a day, and the two operations cost 20."""
    return write_study(folder, loads=lambda t: (0.9, 0.3), switch_cost=10, **more)


def total_cost(outcomes):
    return sum(outcome.summary["total_cost"] for outcome in outcomes)


def test_a_switching_that_pays_back_over_days_happens_only_with_a_look_ahead(tmp_path):
    blind = total_cost(backfill(heavy_west(tmp_path / "a"), tmp_path / "blind"))
    ahead = total_cost(backfill(heavy_west(tmp_path / "b", more=AHEAD), tmp_path / "ahead"))
    assert stored_day(tmp_path / "blind", FIRST).kpis["switch_operations"] == 0
    assert stored_day(tmp_path / "ahead", FIRST).kpis["switch_operations"] == 2
    assert ahead < blind
    reach = [stored_day(tmp_path / "ahead", day).summary["look_ahead_days"] for day in DAYS]
    assert reach == [3, 3, 2, 1, 0]


def test_the_figures_and_the_bound_are_of_the_day_alone(tmp_path):
    (alone,) = backfill(heavy_west(tmp_path / "a"), tmp_path / "alone", [FIRST])
    study = heavy_west(tmp_path / "b", more=AHEAD, prove=True)
    list(backfill(study, tmp_path / "ahead", [FIRST]))
    day = stored_day(tmp_path / "ahead", FIRST)
    assert day["periods"].height == 24
    assert day.summary["loss_cost"] == pytest.approx(0.06 * day["periods"]["loss_kw"].sum())
    assert day.summary["lower_bound"] <= alone.summary["total_cost"] < day.summary["total_cost"]
    assert day.status == "feasible"


def test_a_change_makes_stale_the_days_that_look_ahead_to_it(tmp_path):
    study = write_study(tmp_path / "study", more="[daily]\nlook_ahead_days = 1\n")
    list(backfill(study, tmp_path / "out"))
    write_curves(study.parent, loads=except_on(DAYS[2], (0.31, 0.9), hours=[12]))
    expected = ["current", "planned", "planned", "current", "current"]
    assert kinds(backfill(study, tmp_path / "out")) == expected


@pytest.mark.parametrize("values", [(4, 4), ("", 1)])
def test_a_bad_day_ahead_does_not_spoil_this_one(tmp_path, values):
    study = write_study(tmp_path / "study", loads=except_on(DAYS[1], values, [9]), more=AHEAD)
    assert kinds(backfill(study, tmp_path / "out", [FIRST])) == ["planned"]


def test_the_limit_on_operations_holds_for_each_day(tmp_path):
    limited = AHEAD + "[switching]\nmax_switch_operations = 4\n"
    list(backfill(write_study(tmp_path / "study", more=limited), tmp_path / "out"))
    made = [stored_day(tmp_path / "out", day).kpis["switch_operations"] for day in DAYS]
    assert max(made) == 4
