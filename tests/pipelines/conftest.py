import dagster as dg
import pytest

from tests.support.site import SETTINGS, Site


@pytest.fixture
def site(tmp_path):
    with dg.DagsterInstance.ephemeral(settings=SETTINGS) as instance:
        yield Site(tmp_path, instance)


@pytest.fixture
def site_on_disk(tmp_path):
    """Slower, but a schedule takes no instance that is only in memory."""
    with dg.instance_for_test(SETTINGS) as instance:
        yield Site(tmp_path, instance)
