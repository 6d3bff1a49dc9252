from limphome.monitor import protocols


def test_the_interfaces_cost_nothing_at_run_time():
    assert [name for name in vars(protocols) if not name.startswith("__")] == ["TYPE_CHECKING"]
