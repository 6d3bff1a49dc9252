import shutil
from pathlib import Path

import pytest

from limphome.spec import load_plan

V1 = Path(__file__).resolve().parents[1] / "formats" / "v1"
HEAD = """
[[bus]]
dbc = "every_kind.dbc"

[[input]]
name = "a"
resolution = 0.1

[[input]]
name = "b"
resolution = 0.25
offset = -10

[[input]]
name = "f"
"""


@pytest.fixture
def plan_of(tmp_path):
    """The plan of these monitors, each given as its keys, with a small bus and the inputs a, b and f."""
    shutil.copy(V1 / "every_kind.dbc", tmp_path)

    def load(*monitors, head=HEAD, **options):
        tables = (f'[[monitor]]\nname = "m{n}"\n{keys.replace("; ", chr(10))}\n' for n, keys in enumerate(monitors))
        (tmp_path / "monitors.toml").write_text("\n".join([head, *tables]), encoding="utf-8")
        return load_plan(tmp_path / "monitors.toml", **options)

    return load


@pytest.fixture(scope="session")
def every_kind():
    return load_plan(V1 / "every_kind.toml")
