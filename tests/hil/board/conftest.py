import pytest

from limphome.hil.board import write_bundle
from limphome.spec import load_plan
from tests.hil.board.traffic import EVERY_KIND

SMALL = """
[[bus]]

[[monitor]]
name = "alive"
kind = "message"
message = "0x123"
timeout = "50 ms"
"""


@pytest.fixture(scope="session")
def every_kind():
    return load_plan(EVERY_KIND)


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """A plan with one monitor."""
    path = tmp_path_factory.mktemp("small") / "monitors.toml"
    path.write_text(SMALL)
    return load_plan(path)


@pytest.fixture(scope="session")
def small_bundle(small):
    return write_bundle(small, small.path.with_name("bundle")).folder
