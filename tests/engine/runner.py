"""Plays a lowered script on an engine. It imports nothing heavy, so that MicroPython and each mutant can run it."""

from limphome.monitor.ticks import TICK_MASK
from tests.monitor.support import ORIGINS, later, no_allocation

# Where the tick stands among a call's arguments.
TICK_PLACES = {"step": 0, "advance": 0, "expire": 0, "resync": 0, "checkpoint": 1, "receive": 2}


def first_difference(make_engine, script):
    """None if new engines follow the script from every origin. Else (origin, line's place, results, events).

    A script has (calls, results, events) for each line. A call is (name, arguments, whether the heap is locked).
    """
    for origin in ORIGINS:
        player = Player(make_engine(), origin)
        for place, (calls, results, events) in enumerate(script):
            found = player.play(calls)
            if found != (results, events) and repr(found) != repr((results, events)):  # NaN differs from itself
                return origin, place, found[0], found[1]
    return None


def without_padding(snapshot):
    values = list(snapshot)
    while values and values[-1] is None:
        values.pop()
    return values


class Player:
    """Makes calls whose ticks count from `origin`, and gives back ticks that do."""

    def __init__(self, engine, origin):
        self.engine = engine
        self.origin = origin
        self.events = []
        self.lock = None
        engine.listener = self.hear

    def play(self, calls):
        self.events = []
        return [self.call(*call) for call in calls], self.events

    def hear(self, event, reason, tick, snapshot):
        if self.lock:
            self.lock.__exit__(None, None, None)
        self.events.append((event, reason, self.elapsed(tick), without_padding(snapshot)))
        if self.lock:
            self.lock.__enter__()

    def elapsed(self, tick):
        assert 0 <= tick <= TICK_MASK, "a tick has not wrapped"
        return (tick - self.origin) & TICK_MASK

    def call(self, name, arguments, locked):
        arguments = list(arguments)
        if name in TICK_PLACES:
            arguments[TICK_PLACES[name]] = later(self.origin, arguments[TICK_PLACES[name]])
        method = getattr(self, "ask_" + name, None) or getattr(self.engine, name)
        if not locked:
            return method(*arguments)
        self.lock = no_allocation()
        with self.lock:
            result = spelled_out(method, arguments)
        self.lock = None
        return result

    def ask_level(self):
        return self.engine.level

    def ask_status(self, event):
        return self.engine.memory.status[event]

    def ask_entry(self, event):
        entry = self.engine.memory.entry(event)
        return entry and (entry.reason, self.elapsed(entry.first_tick), without_padding(entry.snapshot))

    def ask_occurrences(self, event):
        return self.engine.memory.entry(event).occurrences

    def ask_in_cycle(self):
        return self.engine.memory.in_cycle

    def ask_overflow(self):
        return self.engine.memory.overflow

    def ask_remove_listener(self):
        self.engine.listener = None

    def ask_refuses_samples(self, samples):
        try:
            self.engine.step(self.origin, samples)
        except ValueError as error:
            return str(error)
        return None


def spelled_out(method, arguments):
    """A call with a star would allocate."""
    if not arguments:
        return method()
    if len(arguments) == 1:
        return method(arguments[0])
    if len(arguments) == 2:
        return method(arguments[0], arguments[1])
    return method(arguments[0], arguments[1], arguments[2])
