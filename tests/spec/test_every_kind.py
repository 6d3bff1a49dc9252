"""One plan with every kind of monitor goes through a healthy and a faulty phase, on each port."""

import pickle
import tomllib
from typing import get_args

import pytest

from limphome.monitor.ticks import TICK_MASK
from limphome.spec.kinds.registry import KINDS
from tests.engine.suite import engine_source
from tests.micropython.ports import PORTS, run_code

PLAYER = """
from limphome.monitor.watchdogs import answer_to
from tests.monitor.support import no_allocation

def play(engine, calls):
    with no_allocation():
        for call in calls:
            kind, now = call[0], call[1]
            if kind == "step":
                engine.step(now, call[2])
                engine.read(0)
                engine.allowed(0)
                engine.watchdogs_well()
            elif kind == "frame":
                engine.receive(call[2], call[3], now)
            elif kind == "point":
                engine.checkpoint(call[2], now)
            elif kind == "answer":
                engine.checkpoint(call[2], now, answer_to(engine.read(call[3])))
            else:
                engine.request(call[2])
    return list(engine.memory.status)
"""


def phases(plan, origin):
    """The calls of a healthy phase, and those of one in which everything goes wrong."""
    messages = {message.name: (index, message) for index, message in enumerate(plan.messages)}
    protectors = {name: message.protectors() for name, (_, message) in messages.items()}
    point = plan.checkpoints.index
    on_demand = next(monitor.index for monitor in plan.monitors if monitor.name == "on_demand")

    def frame(now, name, values, protect=True):
        index, message = messages[name]
        data = message.layout.encode(values)
        for protector in protectors[name] * protect:
            protector.protect(data)
        return ("frame", now & TICK_MASK, index, bytes(data))

    def step(now, *values):
        return ("step", now & TICK_MASK, tuple(s.to_raw(v) for s, v in zip(plan.signals, values, strict=False)))

    healthy, faulty = [("request", 0, on_demand)], [("request", 0, on_demand)]
    for turn in range(30):
        now, on = origin + 10 * turn, turn // 5 % 2
        healthy += [
            frame(now, "WHEELS", {"LEFT": 50, "RIGHT": 51, "GEAR": 3}),
            frame(now, "STEERING", {"ANGLE": -3}),
            frame(now, "CLIMATE", {"PAGE": 0, "OUTSIDE": 20}),
            ("point", now & TICK_MASK, point("begin")),
            ("point", (now + 2) & TICK_MASK, point("done")),
            ("answer", (now + 2) & TICK_MASK, point("question"), plan.signal("question")),
            step(now + 3, 2, 2, 2 + turn % 2 / 100, on, 12 * on),
        ]
    for turn in range(30):
        now = origin + 300 + 10 * turn
        faulty += [
            frame(now, "WHEELS", {"LEFT": 50, "RIGHT": 90, "GEAR": 3}, protect=turn < 20),
            frame(now, "CLIMATE", {"PAGE": 0, "OUTSIDE": 80}),
            *[("point", now & TICK_MASK, point("begin"))] * (turn < 2),
            step(now + 3, 0, 4, 1, turn // 5 % 2, 20 if turn < 2 else 5),
        ]
    return healthy, faulty


def on_cpython(plan, calls):
    names = {}
    exec(PLAYER, names)
    engine = plan.engine()
    return [names["play"](engine, phase) for phase in calls]


def test_the_sample_has_every_kind_of_its_format_and_each_is_still_known(every_kind):
    kinds = {get_args(table.model_fields["kind"].annotation)[0] for table in KINDS}
    sampled = {table["kind"] for table in tomllib.loads(every_kind.path.read_text())["monitor"]}
    assert len(sampled) == 11 and sampled < kinds


@pytest.mark.parametrize("origin", [0, TICK_MASK - 150, TICK_MASK - 450])
def test_every_monitor_passes_and_then_fails(every_kind, origin):
    healthy, faulty = on_cpython(every_kind, phases(every_kind, origin))

    for monitor in every_kind.monitors:
        assert healthy[monitor.events[0]] == 0, monitor.name
        failed = any(faulty[event] & 0x20 for event in monitor.events)
        assert failed == (monitor.name != "at_power_on"), monitor.name


@pytest.mark.parametrize("port", PORTS)
def test_micropython_gives_the_same_with_its_heap_locked(every_kind, port):
    calls = phases(every_kind, TICK_MASK - 350)
    code = f"{engine_source(every_kind)}{PLAYER}\nprint([play(engine, phase) for phase in {calls!r}])"

    assert run_code(port, code).stdout.strip() == str(on_cpython(every_kind, calls))


def test_a_pickled_plan_is_the_same_plan(every_kind):
    copy = pickle.loads(pickle.dumps(every_kind))
    assert (copy.nodes, copy.schedule) == (every_kind.nodes, every_kind.schedule)
    assert engine_source(copy) == engine_source(every_kind)


def test_the_codes_of_a_stored_file_never_change(every_kind):
    """Stored fault memories are matched by code, also by the codes that were invented."""
    codes = {(event.monitor, event.detail): event.code for event in every_kind.events}
    assert codes["range", "high"] == "P2123-00"
    assert codes["wheels", "timeout"] == "U0121-00"
    assert [codes[key] for key in (("wheels", ""), ("rate", ""), ("outside", "low"), ("trip", "c"))] == [
        "U1A81-00",
        "P1F39-27",
        "P1DA6-16",
        "P10BE-62",
    ]
