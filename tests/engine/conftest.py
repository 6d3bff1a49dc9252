import pytest

from tests.engine.suite import Group


@pytest.fixture
def engine(request):
    """A Python engine of the test module's MONITORS."""
    return Group(request.module.MONITORS, {}).plan.engine()
