"""Calls for the engine of every_kind.toml: sound spells and faulty ones in turn, across the wrap of the ticks."""

import random
from pathlib import Path

from limphome.monitor.ticks import TICK_MASK
from limphome.monitor.watchdogs import answer_to

EVERY_KIND = Path(__file__).with_name("every_kind.toml")


def calls(plan, cycles=600):
    """A list of the names of methods and their arguments."""
    engine = plan.engine()
    chance = random.Random(1)
    start, end, question = map(plan.checkpoints.index, ("start", "end", "question"))
    on_demand = next(monitor.index for monitor in plan.monitors if monitor.name == "output_stage")
    made = []

    def call(method, *arguments):
        if not faulty or chance.random() < 0.5:
            getattr(engine, method)(*arguments)
            made.append((method, arguments))

    for cycle in range(cycles):
        now = (10 * cycle - 1500) & TICK_MASK
        faulty = cycle // 50 % 2
        samples = [50 + cycle % 2 if cycle != 1 else 0] * 3
        if faulty:
            samples = [chance.choice((None, -500, 0, 50, 50, 90, 2**20)) for _ in range(3)]
            samples[2] = samples[2] if cycle < cycles // 2 else 50
            samples[1] = samples[1] if cycle > 100 else 50
        if cycle > cycles - 50:
            faulty, samples = False, [50] * 3
        call("step", now, samples)
        call("checkpoint", start, now)
        call("checkpoint", end, now)
        call("checkpoint", question, now, answer_to(engine.read(plan.signal("question")) or 0) ^ faulty)
        call("receive", 0, b"\x03\x04\r\n"[: chance.randrange(5) if faulty else 2], now)
        call("advance", now)
        if cycle % 20 == 0:
            call("request", on_demand)
    return made
