"""An engine on the unix port, in a heap of 192 kB, does just what the host's does."""

import pytest

from limphome.codegen.device import wire
from limphome.hil.board import BoardEngine, write_bundle
from limphome.monitor.store import encode
from limphome.monitor.verdict import NOT_TESTED, PASSED
from limphome.spec.engine import Engine
from tests.engine.suite import engine_source
from tests.hil.board.support import unix_board
from tests.hil.board.traffic import calls
from tests.micropython.ports import PORTS, run_code


def answers(plan, engine):
    return (
        engine.level,
        [engine.read(signal) for signal in range(len(plan.signals))],
        list(engine.values),
        engine.latched(),
        engine.healing(),
        engine.allowed(0),
        engine.watchdogs_well(),
        engine.counts(0),
        encode(engine.memory),
    )


def story(plan, engine, *, verdicts):
    """All that can be seen of the engine, with what its listener hears apart."""
    seen, heard = [], []
    engine.listener = lambda event, reason, tick, snapshot: heard.append((event, reason, tick, list(snapshot)))
    now = calls(plan)[-1][1][0]
    ending = [
        ("step", (now, [float("nan"), 0.1, -(2**70)])),
        ("clear", (0,)),
        ("end_cycle", ()),
        ("start_cycle", ()),
        ("expire", (now,)),
        ("resync", (now + 20,)),
        ("expire", (now + 45,)),
        ("clear", ()),
    ]
    script = calls(plan) + ending
    for index, (method, arguments) in enumerate(script):
        result = getattr(engine, method)(*arguments)
        seen.append(result if verdicts else None)
        if index % 150 == 0 or index >= len(script) - len(ending):
            seen.append(answers(plan, engine))
    return [repr(item) for item in seen + heard]


@pytest.mark.parametrize(("mpy", "batched"), [(False, True), (True, False)])
def test_every_kind_of_monitor_behaves_alike(every_kind, tmp_path, mpy, batched):
    write_bundle(every_kind, tmp_path, mpy=mpy)
    expected = story(every_kind, every_kind.engine(), verdicts=not batched)
    with unix_board(tmp_path) as port, BoardEngine(every_kind, port, batched=batched, timeout_s=100) as engine:
        assert story(every_kind, engine, verdicts=not batched) == expected
        for _ in range(10):
            engine.restart()
        assert answers(every_kind, engine) == answers(every_kind, every_kind.engine())


def test_the_calls_make_every_monitor_both_pass_and_fail(every_kind):
    engine = every_kind.engine()
    heard = set()
    engine.listener = lambda event, reason, *_: heard.add((every_kind.events[event].monitor, reason == PASSED))
    for method, arguments in calls(every_kind):
        getattr(engine, method)(*arguments)
    assert heard == {(monitor.name, passed) for monitor in every_kind.monitors for passed in (True, False)}


LOCKED = """
from tests.monitor.support import no_allocation
def run(calls):
    for name, a in calls:
        method = getattr(engine, name)
        with no_allocation():
            method(a[0]) if len(a) == 1 else method(a[0], a[1]) if len(a) == 2 else method(a[0], a[1], a[2])
            engine.read(0)
            engine.allowed(0)
            engine.watchdogs_well()
"""


@pytest.mark.parametrize("port", PORTS)
def test_no_kind_of_monitor_allocates(every_kind, port):
    """The engine takes a MemoryError in a check for a crash, so it is the reasons that tell."""
    script = calls(every_kind)
    engine = every_kind.engine()
    tally = (
        "tally = [0] * 256\ndef count(event, reason, tick, snapshot):\n tally[reason] += 1\nengine.listener = count\n"
    )
    scope = {"engine": engine}
    exec(tally, scope)
    for method, arguments in script:
        getattr(engine, method)(*arguments)
    code = engine_source(every_kind) + LOCKED + tally + f"run({script!r})\nprint(tally)".replace(", ", ",")
    assert run_code(port, code).stdout.strip() == str(scope["tally"])


def test_the_link_carries_every_method_of_the_protocol():
    assert {name for name in vars(Engine) if not name.startswith("_")} == {*wire.METHODS, "level", "memory"}


def test_a_queued_frame_is_not_called_good(small, small_bundle):
    with unix_board(small_bundle) as port, BoardEngine(small, port, batched=True, timeout_s=100) as engine:
        assert engine.receive(0, b"", 0) == NOT_TESTED
        assert engine.counts(0)[0] == 1
