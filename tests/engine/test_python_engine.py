"""What the Python engine has beyond the contract, or what no script can reach in reasonable time.

Each test takes an engine of MONITORS, so that tools/mutate.py can run it without loading a plan.
"""

from limphome.monitor.monitors import Monitor
from limphome.monitor.nodes import EngineNode
from limphome.monitor.ticks import MAX_TICKS
from limphome.monitor.verdict import HIGH, NOT_TESTED, PASSED
from tests.monitor.support import raises

MONITORS = """
bus = [{ dbc = "bus.dbc" }]
monitor = [{ name = "limits", kind = "range", signal = "A.X", max = 9 }]
"""


def test_the_observer_hears_each_change_of_verdict_and_each_stale_input(engine):
    heard = []
    engine.state.observer = lambda *told: heard.append(told)
    for now, data in ((0, b"\x01"), (5, b"\x01"), (10, b"\x20")):
        engine.receive(0, data, now)
    engine.expire(100)
    (monitor,) = engine.monitors
    assert heard == [(monitor, 0, PASSED), (monitor, 10, HIGH), (monitor, 41, NOT_TESTED), (monitor, 41, None)]


def test_the_count_of_frames_stops_instead_of_wrapping(engine):
    engine.messages[0].frames = MAX_TICKS - 1
    for _ in range(2):
        engine.receive(0, b"\x01", 0)
    assert engine.counts(0) == (MAX_TICKS, 0, 0, 0, 0)


def test_the_listener_can_be_read_back(engine):
    assert engine.listener is None
    engine.listener = print
    assert engine.listener is print


def test_a_node_that_lacks_a_method_of_its_role_raises(engine):
    for call in (
        lambda: EngineNode().reset(engine.state),
        lambda: EngineNode().run(0, engine.state),
        lambda: Monitor(None)._ask(0, engine.state.signals),
    ):
        with raises(NotImplementedError):
            call()
