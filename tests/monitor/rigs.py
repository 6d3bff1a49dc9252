"""Small engines, wired by hand as a plan would wire them."""

from limphome.monitor.engine import Engine
from limphome.monitor.memory import FaultMemory
from limphome.monitor.wiring import Source


def wired(signals, monitors, snapshot_size=0, **parts):
    """An engine whose `heard` lists each (event, reason, tick) that its listener was given."""
    events = sum(len(monitor.events) for monitor in monitors)
    memory = FaultMemory(range(events), snapshot_size=snapshot_size)
    parts.setdefault("local", Source())
    engine = Engine(signals, tuple(monitors), memory, **parts)
    engine.heard = []
    engine.listener = lambda event, reason, tick, snapshot: engine.heard.append((event, reason, tick))
    return engine


def local(inputs, *monitors, outputs=0, max_age_ticks=1000, **parts):
    """An engine whose monitors all run on the ECU's own inputs."""
    source = Source(monitors=monitors, max_age_ticks=max_age_ticks)
    return wired(inputs + outputs, monitors, inputs=inputs, local=source, **parts)


def failures(engine):
    return [each for each in engine.heard if each[1] > 1]


class Scripted:
    """A check that answers with `verdict`, or raises it."""

    def __init__(self, verdict):
        self.verdict = verdict
        self.calls = []
        self.resets = 0
        self.output = 7

    def reset(self):
        self.resets += 1

    def check(self, now, *values):
        self.calls.append((now, [list(value) if isinstance(value, list) else value for value in values]))
        if isinstance(self.verdict, Exception):
            raise self.verdict
        return self.verdict
