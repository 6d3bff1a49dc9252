"""Running experiments on a target: plainly, or with shortcuts that cannot change a result.

Both ways look at a run at the same moments, and both disregard an error that comes after the run has told all that
the result needs. So a model that blows up long after it has violated its goal is judged alike by both.
"""

from collections.abc import Callable, Collection, Iterator
from contextlib import suppress

from limphome.campaign.experiments import Experiment, Setting
from limphome.campaign.outcomes import Outcome, Result, detections, first_violation, judge, unjudged
from limphome.errors import InputError, LimphomeError
from limphome.sim.target import Forking, Observation, Target

LOOKS_PER_RUN = 32


def cause_of(error: BaseException) -> str:
    return str(error) if isinstance(error, LimphomeError) else f"{type(error).__name__}: {error}"


def _looks(from_us: int, to_us: int) -> Iterator[int]:
    if from_us <= to_us:
        stride_us = (to_us - from_us) // LOOKS_PER_RUN + 1
        yield from range(from_us + stride_us, to_us, stride_us)
        yield to_us


def _looks_to_the_end(run: Target, from_us: int, end_us: int) -> Iterator[int]:
    """A hazard that is under way at the end is followed until it is decided, for to cut it off would call it safe."""
    yield from _looks(from_us, end_us)
    seen = run.observe()
    if seen.decided_us is not None and not seen.violations:
        yield from _looks(end_us, seen.decided_us)


class Runner:
    """`progress` is called whenever a run has got further, which tells a slow model from one that hangs."""

    def __init__(self, new_target: Callable[[], Target], progress: Callable[[], None] = lambda: None) -> None:
        self._new_target = new_target
        self._progress = progress
        self._trunk: _Trunk | None = None

    def advance(self, run: Target, from_us: int, to_us: int) -> None:
        for until_us in _looks(from_us, to_us):
            run.advance(until_us)
            self._progress()

    def finish(self, run: Target, from_us: int, end_us: int) -> None:
        for until_us in _looks_to_the_end(run, from_us, end_us):
            run.advance(until_us)
            self._progress()

    def _begin(self, experiment: Experiment, run: Target, *, reactions: bool) -> Target:
        """Run from time 0 to the onset."""
        run.start(experiment.setting.scenario, experiment.setting.noise_seed, reactions)
        self.advance(_inject(experiment, run), 0, experiment.onset_us)
        return run

    def plainly(
        self,
        experiment: Experiment,
        false_alarms: Collection[str],
        certain: Callable[[Result], None] = lambda result: None,
    ) -> Result:
        """Two whole runs. `certain` is given the result that stands if the rest of them never ends."""
        try:
            protected = self._begin(experiment, self._new_target(), reactions=True)
            seen = self._watch_protected(protected, experiment, false_alarms)
            unprotected = self._begin(experiment, self._new_target(), reactions=False)
            seen_unprotected = self._watch_unprotected(unprotected, experiment)
        except InputError as error:
            return unjudged(experiment, Outcome.NOT_INJECTED, str(error))
        except (Exception, SystemExit) as error:
            return unjudged(experiment, Outcome.CRASHED, cause_of(error))
        result = judge(experiment, first_violation(seen_unprotected), seen, false_alarms)
        certain(result)
        with suppress(Exception, SystemExit):
            self.advance(protected, seen.time_us, experiment.end_us)
            self.advance(unprotected, seen_unprotected.time_us, experiment.end_us)
            result = judge(experiment, first_violation(unprotected.observe()), protected.observe(), false_alarms)
        return result

    def quickly(self, experiment: Experiment, false_alarms: Collection[str]) -> Result | None:
        """Copies of the fault-free run, each stopped once it has told all. Quickest in the order of the onsets.

        None if this way is closed: the target cannot be copied, or something raised that may be the copy's fault.
        """
        try:
            trunk = self._trunk
            if trunk is None or trunk.setting != experiment.setting or trunk.time_us > experiment.onset_us:
                trunk = self._trunk = _Trunk(self, self._new_target, experiment.setting)
            protected = trunk.fork(experiment.onset_us)
            if protected is None:
                return None
            seen = self._watch_protected(_inject(experiment, protected), experiment, false_alarms)
            violation, parted_us = first_violation(seen), protected.parted_us
            if parted_us is not None and (violation is None or violation.time_us >= parted_us):
                unprotected = _inject(experiment, trunk.fork_without_reactions())
                violation = first_violation(self._watch_unprotected(unprotected, experiment))
        except (Exception, SystemExit):
            self._trunk = None
            return None
        return judge(experiment, violation, seen, false_alarms)

    def _watch_protected(self, run: Target, experiment: Experiment, false_alarms: Collection[str]) -> Observation:
        # A report alone settles nothing, for the goal may yet be violated; a violation alone leaves the time open.
        return self._watch(
            run, experiment, lambda seen: bool(seen.violations and detections(seen, experiment.onset_us, false_alarms))
        )

    def _watch_unprotected(self, run: Target, experiment: Experiment) -> Observation:
        return self._watch(run, experiment, lambda seen: bool(seen.violations))

    def _watch(self, run: Target, experiment: Experiment, told_all: Callable[[Observation], bool]) -> Observation:
        for until_us in _looks_to_the_end(run, experiment.onset_us, experiment.end_us):
            run.advance(until_us)
            self._progress()
            if told_all(seen := run.observe()):
                break
        return seen


def _inject(experiment: Experiment, run: Target) -> Target:
    for fault in experiment.faults:
        run.inject(fault)
    return run


class _Trunk:
    """A setting's fault-free run, from which experiments branch off."""

    def __init__(self, runner: Runner, new_target: Callable[[], Target], setting: Setting) -> None:
        self.setting = setting
        self.time_us = 0
        self._runner = runner
        self._new_target = new_target
        self._protected = self._start(reactions=True)
        self._unprotected: Forking | None = None

    def fork(self, at_us: int) -> Forking | None:
        if not (isinstance(self._protected, Forking) and self._protected.can_fork):
            return None
        self._runner.advance(self._protected, self.time_us, at_us)
        self.time_us = at_us
        return self._protected.fork()

    def fork_without_reactions(self) -> Forking:
        assert isinstance(self._protected, Forking)
        if self._protected.parted_us is None:
            return self._protected.fork_without_reactions()
        # Reactions make a difference even without a fault, as a voter's median does.
        if self._unprotected is None:
            started = self._start(reactions=False)
            assert isinstance(started, Forking)
            self._unprotected = started.fork_without_reactions()
        self._runner.advance(self._unprotected, self._unprotected.observe().time_us, self.time_us)
        return self._unprotected.fork_without_reactions()

    def _start(self, *, reactions: bool) -> Target:
        run = self._new_target()
        run.start(self.setting.scenario, self.setting.noise_seed, reactions)
        return run
