"""Random monitor files and traffic: the engine, with all its short cuts, against a plain model that lives each tick."""

import random
from dataclasses import dataclass, field

import pytest

from limphome.monitor.ticks import TICK_MASK
from limphome.monitor.verdict import PASSED

LEVELS = ["normal", "spare", "limp_home", "switch_off"]
SIGNALS = {"WHEELS.LEFT": "WHEELS", "WHEELS.RIGHT": "WHEELS", "STEERING.ANGLE": "STEERING"}


@dataclass
class Rule:
    """One monitor, as docs/monitors.md words it."""

    name: str
    kind: str
    subjects: list[str]
    limit: int
    fail: int
    heal: int
    level: int
    latch: bool
    startup: int = 0
    streak: list[bool] = field(default_factory=list)
    failed: bool | None = None
    reacting: bool = False
    doubting: bool = False

    def keys(self):
        own = {
            "range": f'signal = "{self.subjects[0]}"; max = {self.limit}',
            "plausibility": f"signals = {self.subjects}; tolerance = {self.limit}",
            "message": f'message = "{self.subjects[0]}"; timeout = "{self.limit} ms"; startup = "{self.startup} ms"',
        }
        return (
            f'kind = "{self.kind}"; {own[self.kind]}; debounce = {{ fail = {self.fail}, pass = {self.heal} }}; '
            f'reaction = "{LEVELS[self.level]}"; latch = {str(self.latch).lower()}; inhibit = "{self.name}"'
        )


class Model:
    def __init__(self, rules):
        self.rules = rules
        self.guards = {rule.subjects[0]: rule for rule in rules if rule.kind == "message"}
        self.due = {name: guard.limit + guard.startup + 1 for name, guard in self.guards.items()}
        self.values = dict.fromkeys(SIGNALS)
        self.good_at = {}
        self.changes = []

    def read(self, signal):
        return None if any(rule.doubting and signal in rule.subjects for rule in self.rules) else self.values[signal]

    def allowed(self, rule):
        look = self.read if rule.kind == "plausibility" else self.values.get
        blind = rule.kind != "message" and None in map(look, rule.subjects)
        return rule.failed is not None and not rule.reacting and not blind

    def judge(self, rule, now, bad):
        if bad is not None:
            rule.streak = [*rule.streak, bad] if bad in rule.streak else [bad]
            if len(rule.streak) >= (rule.fail if bad else rule.heal) and rule.failed != bad:
                rule.failed = bad
                rule.reacting = bad or (rule.latch and rule.reacting)
                self.changes.append((now, rule.name, bad))
        rule.doubting = rule.kind == "range" and bool(bad or rule.failed or rule.reacting)

    def update(self, now, message, values):
        self.values |= {signal: values.get(signal) for signal in SIGNALS if SIGNALS[signal] == message}
        for kind in ("range", "plausibility"):
            for rule in self.rules:
                if rule.kind == kind and message in map(SIGNALS.get, rule.subjects):
                    seen = [self.values[rule.subjects[0]], 0] if kind == "range" else [*map(self.read, rule.subjects)]
                    self.judge(rule, now, None if None in seen else abs(seen[0] - seen[1]) > rule.limit)

    def tick(self, now):
        for message, guard in self.guards.items():
            if now == self.due[message]:
                self.judge(guard, now, True)
                self.due[message] += guard.limit
            if now == self.good_at.get(message, -999) + guard.limit + 1:
                self.update(now, message, {})

    def receive(self, now, message, values, whole):
        self.due[message] = now + self.guards[message].limit + 1
        self.judge(self.guards[message], now, not whole)
        if whole:
            self.good_at[message] = now
            self.update(now, message, values)


def draw_rules(rng):
    kinds = ["message", "message", *rng.choices(["range", "plausibility"], k=rng.randint(1, 6))]
    rules = []
    for kind, message in zip(kinds, ["WHEELS", "STEERING", *[""] * 6], strict=False):
        subjects = [message] if message else rng.sample(list(SIGNALS), 1 if kind == "range" else 2)
        numbers = rng.randint(5, 30), rng.randint(1, 4), rng.randint(1, 4), rng.randrange(4)
        rules.append(Rule("", kind, subjects, *numbers, rng.random() < 0.2, rng.choice((0, 150))))
    rng.shuffle(rules)
    for number, rule in enumerate(rules):
        rule.name = f"m{number}"
    return rules


@pytest.mark.parametrize("seed", range(60))
def test_the_engine_does_what_the_plain_model_does(plan_of, seed):
    rng = random.Random(seed)
    rules = draw_rules(rng)
    plan = plan_of(*(rule.keys() for rule in rules), signals=SIGNALS)
    engine, model, changes = plan.engine(), Model(rules), []
    origin = rng.choice((0, TICK_MASK - rng.randrange(1000)))
    engine.listener = lambda event, reason, tick, _: changes.append(
        (tick - origin & TICK_MASK, plan.events[event].monitor, reason != PASSED)
    )
    engine.expire(origin)

    now = 0
    for _ in range(300):
        for now in range(now + 1, now + 1 + rng.choice((0, 1, 2, 3, 5, 8, 8, 20, 20, 90))):  # noqa: B020
            model.tick(now)
        index = rng.randrange(2)
        message, whole = plan.messages[index], rng.random() < 0.85
        values = {signal: rng.choice((0, 2, 4, 12, 40)) for signal in SIGNALS if SIGNALS[signal] == message.name}
        data = message.layout.encode({signal.split(".")[1]: value for signal, value in values.items()})
        engine.receive(index, data if whole else data[:-1], origin + now & TICK_MASK)
        model.receive(now, message.name, values, whole)

        assert engine.level == max(rule.level * rule.reacting for rule in rules)
        assert [engine.allowed(plan.functions.index(r.name)) for r in rules] == [model.allowed(r) for r in rules]
        for name in SIGNALS:
            signal = plan.signal(name)
            assert plan.signals[signal].to_physical(engine.read(signal)) == pytest.approx(model.read(name))
    assert sorted(changes) == sorted(model.changes)
    assert {failed for *_, failed in changes} == {True, False}
