"""What every test session does first."""

import gc

import pytest


def pytest_sessionstart(session):
    """Compile the kernels here, so that workers and the commands they start only load them."""
    gc.set_threshold(100_000)  # as the command line does, and for the same reason
    is_worker = hasattr(session.config, "workerinput")
    if is_worker or session.config.option.collectonly:
        return
    from opt_models.warming import warm_all

    warm_all()


@pytest.fixture
def brief_search(monkeypatch):
    """For tests that need a good plan and not the best. It cuts the work, and sets no clock."""
    monkeypatch.setattr("opt_models.heuristics.search.strategy._budget", lambda incumbent: 1e7)
