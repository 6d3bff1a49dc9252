"""Making the runs that an experiment needs: each from time 0, or as a copy of a golden run at the fault's onset."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import cast

from limphome.campaign.experiments import Experiment, RunSetting
from limphome.campaign.settling import Look, projected
from limphome.errors import LimphomeError
from limphome.experiment.target import Forking, ModelError, Quantity, Simulated, Target

LOOKS_PER_RUN = 32
_WINDOWS_AHEAD = (4, 64, 1024)


def cause_of(error: BaseException) -> str:
    return str(error) if isinstance(error, LimphomeError) else f"{type(error).__name__}: {error}"


def looks_us(from_us: int, to_us: int, step_us: int = 1) -> Iterator[int]:
    if from_us <= to_us:
        stride_us = max((to_us - from_us) // LOOKS_PER_RUN + 1, step_us)
        yield from range(from_us + stride_us, to_us, stride_us)
        yield to_us


class Runs:
    """Runs from time 0. `progress` is called whenever one has got further, which tells a slow model from a hung one.

    A run is not advanced by less than the model's `step_us`, but to its end.
    """

    uses_snapshots = False

    def __init__(
        self, new_target: Callable[[], Target], progress: Callable[[], None] = lambda: None, step_us: int = 1
    ) -> None:
        self._step_us = step_us
        self._new_target = new_target
        self.progress = progress
        self._is_read: dict[tuple[str, str], bool] = {}

    def start(self, setting: RunSetting, *, reactions: bool = True) -> Target:
        run = self._new_target()
        run.start(setting.scenario, setting.noise_seed, reactions)
        return run

    def advance(self, run: Target, to_us: int) -> None:
        for until_us in looks_us(run.observe().time_us, to_us, self._step_us):
            run.advance(until_us)
            self.progress()

    def finish(self, run: Target, end_us: int) -> None:
        """A hazard that is under way at the end is followed until it is decided: to cut it off would call it safe."""
        self.advance(run, end_us)
        if (decided_us := run.observe().decided_us) is not None:
            self.advance(run, decided_us)

    def begin(self, experiment: Experiment, *, reactions: bool) -> Target:
        """The experiment's run at its onset."""
        run = inject(experiment, self.start(experiment.setting, reactions=reactions))
        self.advance(run, experiment.onset_us)
        return run

    def begin_golden(self, experiment: Experiment, *, reactions: bool) -> Target:
        """The same run without the faults."""
        run = self.start(experiment.setting, reactions=reactions)
        self.advance(run, experiment.onset_us)
        return run

    def depends_on(self, spare: Target, names: Collection[str], goal: str, until_us: int) -> bool:
        """Whether the model or the goal reads these numbers of the state up to that time. It spoils the run."""
        for time_us in looks_us(spare.observe().time_us, until_us):
            if cast(Simulated, spare).depends_on(names, [goal], time_us):
                return True
            self.progress()
        return False

    def heads_for(
        self, spare: Callable[[], Target], looks: Sequence[Look], moving: Collection[Quantity], span_us: int
    ) -> tuple[set[str], set[str]]:
        """The goals that spare runs lose within `span_us`, once these quantities are moved far along their way.

        It also gives the names of those that could not be moved.
        """
        lost, fixed = set[str](), set[str]()
        for windows in _WINDOWS_AHEAD:
            if ahead := projected(looks, moving, windows):
                run = spare()
                paths = {(f"plant.{e.name}" if e.kind == "declared" else e.name): value for e, value in ahead.items()}
                fixed.update(cast(Simulated, run).preset(paths))
                with suppress(ModelError):  # a state that no run has reached may be one that the model cannot take
                    self.finish(run, run.observe().time_us + span_us)
                lost |= {violation.goal for violation in run.observe().violations}
        return lost, fixed

    def is_read_in(self, settings: Iterable[RunSetting], name: str, goal: str) -> bool:
        """Whether any of these golden runs, which are always the same, depends on this number of the state."""
        if (name, goal) not in self._is_read:
            self._is_read[name, goal] = any(
                self.depends_on(self.start(setting), [name], goal, setting.duration_us) for setting in settings
            )
        return self._is_read[name, goal]

    def copy(self, run: Target, experiment: Experiment, *, reactions: bool) -> Target:
        """Another run that stands where this one does."""
        twin = self.begin(experiment, reactions=reactions)
        self.advance(twin, run.observe().time_us)
        return twin


class CopiedRuns(Runs):
    """Copies of a golden run, where the target can be copied. Quickest in the order of the onsets."""

    uses_snapshots = True

    def __init__(self, new_target: Callable[[], Target], progress: Callable[[], None], step_us: int) -> None:
        super().__init__(new_target, progress, step_us)
        self._golden: dict[bool, tuple[RunSetting, Forking]] = {}  # by whether reactions are on
        self._can_fork: bool | None = None

    def forget(self) -> None:
        self._golden.clear()

    def begin(self, experiment: Experiment, *, reactions: bool) -> Target:
        run = self._branch(experiment, reactions)
        return inject(experiment, run) if run else super().begin(experiment, reactions=reactions)

    def begin_golden(self, experiment: Experiment, *, reactions: bool) -> Target:
        return self._branch(experiment, reactions) or super().begin_golden(experiment, reactions=reactions)

    def copy(self, run: Target, experiment: Experiment, *, reactions: bool) -> Target:
        if self._can_fork and isinstance(run, Forking):
            return run.fork()
        return super().copy(run, experiment, reactions=reactions)

    def _branch(self, experiment: Experiment, reactions: bool) -> Target | None:
        setting, onset_us = experiment.setting, experiment.onset_us
        if self._can_fork is None:
            trial = self.start(setting)
            self._can_fork = isinstance(trial, Forking) and trial.can_fork
        if not self._can_fork:
            return None
        if onset_us == 0:
            return self._fresh(setting, reactions)
        golden = self._golden_at(setting, onset_us, True)
        if reactions:
            return golden.fork()
        if golden.diverged_us is None:
            return golden.fork_without_reactions()
        # Reactions make a difference even without a fault, as a voter's median does.
        return self._golden_at(setting, onset_us, False).fork()

    def _golden_at(self, setting: RunSetting, time_us: int, reactions: bool) -> Forking:
        kept = self._golden.get(reactions)
        if kept is None or kept[0] != setting or kept[1].observe().time_us > time_us:
            kept = self._golden[reactions] = setting, self._fresh(setting, reactions)
        self.advance(kept[1], time_us)
        return kept[1]

    def _fresh(self, setting: RunSetting, reactions: bool) -> Forking:
        run = self.start(setting, reactions=reactions)
        assert isinstance(run, Forking)
        # Without its monitors, a run is twice as fast.
        return run if reactions or run.diverged_us is not None else run.fork_without_reactions()


def inject(experiment: Experiment, run: Target) -> Target:
    if experiment.leftovers:
        cast(Simulated, run).preset(dict(experiment.leftovers))
    for fault in experiment.faults:
        run.inject(fault)
    return run
