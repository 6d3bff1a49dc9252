"""The accounts of all monitors of one engine."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from limphome.monitor.engine import PythonEngine
from limphome.replay.findings import TimeWatched
from limphome.replay.watched.account import Account
from limphome.replay.watched.inputs import Inputs
from limphome.replay.watched.monitors import Callbacks, Followed, FollowedMessage, FollowedSignals
from limphome.spec import Plan


class TimeKeeper:
    """Observes an engine that has not started yet. After each frame, call what `after_frame` has for its message.

    `unwrap` turns a tick of the engine, which wraps, into the number of ticks since the start.
    """

    def __init__(self, plan: Plan, engine: PythonEngine, unwrap: Callable[[int], int]) -> None:
        self.after_frame: Callbacks = [{} for _ in plan.messages]
        self.unseen_us = 0  # for how long the listener itself was blind
        self.monitors: dict[str, Followed] = {}
        self._tick_us = plan.tick_us
        self._unwrap = unwrap
        self._owners: dict[object, Followed] = {}
        inputs = Inputs(plan, engine)
        by_event = {event: monitor for monitor in engine.monitors for event in monitor.events}
        for planned in plan.monitors:
            parts = list(dict.fromkeys(by_event[event] for event in planned.events))
            shared = (parts, inputs, Account(plan.tick_us), self.after_frame)
            followed: Followed
            if planned.kind == "message" and planned.message is not None:
                followed = FollowedMessage(*shared, planned.message)
            else:
                followed = FollowedSignals(*shared)
            self.monitors[planned.name] = followed
            self._owners |= dict.fromkeys(parts, followed)
            followed.look(0)
        for condition in inputs.conditions.values():
            for message in condition.input.messages:
                self.after_frame[message][condition.look] = None
        engine.state.observer = self._hear

    def _hear(self, node: object, now: int, verdict: int | None) -> None:
        if followed := self._owners.get(node):
            followed.hear(node, self._unwrap(now), verdict)

    def close(self, tick: int, unchecked: Mapping[int, str]) -> dict[str, TimeWatched]:
        """Each monitor's time up to this tick. `unchecked` says for a message which of its frames no monitor saw."""
        found = {}
        for name, followed in self.monitors.items():
            watched = followed.close(tick, self.unseen_us // self._tick_us)
            others = (unchecked[message] for message in followed.messages if message in unchecked)
            found[name] = replace(watched, cause=watched.cause or next(others, None))
        return found
