from limphome.monitor import protocols


def test_the_interfaces_cost_nothing_at_run_time():
    assert [name for name in vars(protocols) if name[0].isalpha()] == ["TYPE_CHECKING"]
