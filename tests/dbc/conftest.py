import pytest

from limphome.dbc import load_database
from limphome.spec import load_plan


@pytest.fixture
def load(tmp_path):
    def write(content, name="bus.dbc"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_database(path)

    return write


@pytest.fixture
def watching(tmp_path):
    """The plan of a monitor of this message, which also reads the signals."""

    def plan(database, message, *signals, keys="timeout = false"):
        (tmp_path / "car.db").write_text(database, "utf-8")
        monitor = f'[[monitor]]\nname = "m"\nkind = "message"\nmessage = "{message}"\n{keys}'
        (tmp_path / "monitors.toml").write_text(f'[[bus]]\ndbc = "car.db"\n{monitor}', "utf-8")
        return load_plan(tmp_path / "monitors.toml", signals=[f"{message}.{signal}" for signal in signals])

    return plan
