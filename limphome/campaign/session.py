"""A campaign from its first run to its last, with the results kept in a folder."""

import time
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Self

from limphome import __version__
from limphome.campaign import store
from limphome.campaign.experiments import Draw, Experiment, Setting
from limphome.campaign.inputs import changed
from limphome.campaign.measurement import Measurement
from limphome.campaign.outcomes import Baseline, Result
from limphome.campaign.pool import LocalPool, Pool, usable_cores
from limphome.campaign.process import DEFAULT_TIMEOUT_S
from limphome.campaign.sources import ModelSource, Source
from limphome.campaign.worker import Job, RunExperiment, RunFaultFree, TraceExperiment, Traces
from limphome.errors import InputError
from limphome.sim.campaign_file import load_campaign
from limphome.sim.tables import MAX_RUNS

if TYPE_CHECKING:
    from limphome.campaign.bench import Bench

MAX_JOBS = 256
RECORDING_RUNS = 500
_SAVE_EVERY_S = 0.2
# A batch begins by running its setting up to its first onset, so it must not be too short.
_BATCHES_PER_WORKER, _SMALLEST_BATCH, _LARGEST_BATCH = 16, 8, 100

Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Method:
    """How experiments are run. Nothing in it changes a result."""

    jobs: int | None = None
    plain: bool = False
    cluster: str | None = None
    timeout_s: float = DEFAULT_TIMEOUT_S


class Session:
    """A source that is loaded in worker processes. Use it in a `with` block, which ends them."""

    def __init__(self, source: Source, runs: int | None, seed: int, method: Method) -> None:
        if runs is not None and not 1 <= runs <= MAX_RUNS:
            raise InputError(f"the number of runs must be from 1 to {MAX_RUNS:,}")
        if method.jobs is not None and not 1 <= method.jobs <= MAX_JOBS:
            raise InputError(f"the number of jobs must be from 1 to {MAX_JOBS}")
        if not method.timeout_s > 0:
            raise InputError("the timeout must be a number of seconds above 0")
        self._source = source
        self._runs = runs
        self._seed = seed
        self._method = method
        self._local = LocalPool(source, method.jobs or min(usable_cores(), MAX_JOBS), method.timeout_s)

    def __enter__(self) -> Self:
        try:
            self.opened = self._local.open()
        except BaseException:
            self._local.close()
            raise
        space = self.opened.space
        # As many runs as modes leave enough top-ups for every mode to have a run.
        runs = self._runs or max(RECORDING_RUNS, len(space.modes))
        self.draw = Draw(space, runs, self._seed)
        return self

    def __exit__(self, *_: object) -> None:
        self._local.close()

    @cached_property
    def experiments(self) -> Sequence[Experiment]:
        if not self.opened.space.modes:
            raise InputError("has no [[fault]], so there is nothing to measure", self._source.path)
        return list(self.draw.experiments())

    def measure(
        self, folder: Path, *, restart: bool = False, bench: "Bench | None" = None, progress: Progress | None = None
    ) -> Measurement:
        """Run what the folder's results lack. With `restart`, results of other inputs are thrown away."""
        path = folder / store.FILE_NAME
        begun = self._begin(path, restart, bench)
        done = {result.id: result for result in begun.results}
        tell = progress or (lambda done, planned: None)
        tell(len(done), begun.planned)
        left = [experiment for experiment in self.experiments if experiment.id not in done]
        unsaved: list[Result] = []
        save_due_s = 0.0
        with closing(store.Writer(path)) as writer, closing(self._run(left, begun.baselines, bench)) as coming:
            try:
                for results in coming:
                    unsaved += results
                    done.update((result.id, result) for result in results)
                    if unsaved and (bench or time.monotonic() >= save_due_s):
                        writer.add(unsaved)
                        unsaved.clear()
                        save_due_s = time.monotonic() + _SAVE_EVERY_S
                        tell(len(done), begun.planned)
            finally:
                writer.add(unsaved)
        tell(len(done), begun.planned)
        return replace(begun, results=[done[number] for number in sorted(done)])

    def fault_free(self, settings: Iterable[Setting]) -> list[Baseline]:
        came = self._local.run([[RunFaultFree(setting)] for setting in settings])
        baselines = [answer for answers in came for answer in answers if isinstance(answer, Baseline)]
        order = list(self.draw.settings)
        return sorted(baselines, key=lambda run: (order.index(run.scenario), run.noise_seed))

    def run_one(self, experiment: Experiment) -> Result:
        (baseline,) = self.fault_free([experiment.setting])
        (result,) = (result for results in self._run([experiment], [baseline], None) for result in results)
        return result

    def trace(self, experiments: Iterable[Experiment]) -> dict[int, Traces]:
        came = self._local.run([[TraceExperiment(experiment)] for experiment in experiments])
        return {answer.experiment.id: answer for answers in came for answer in answers if isinstance(answer, Traces)}

    def _begin(self, path: Path, restart: bool, bench: "Bench | None") -> Measurement:
        system, draw, planned = self.opened.system, self.draw, len(self.experiments)
        inputs = {
            "the seed": str(draw.seed),
            "the number of runs": str(draw.runs),
            "limphome's version": __version__,
            **self.opened.inputs,
        }
        if bench:
            from limphome.campaign.bench import ASSUMPTION

            inputs["bench"] = bench.identity
            system = replace(system, assumptions=(ASSUMPTION, *bench.assumptions, *system.assumptions))
        if path.exists():
            try:
                return replace(_resumable(path, inputs), system=system)
            except InputError:
                if not restart:
                    raise
        baselines = self.fault_free(setting for settings in draw.settings.values() for setting in settings)
        if bench:
            from limphome.campaign.bench import fault_free_on

            baselines = [fault_free_on(bench, baseline) for baseline in baselines]
        begun = Measurement(system, draw.seed, draw.runs, planned, inputs, baselines, [])
        store.create(path, begun)
        return begun

    def _run(
        self, experiments: Sequence[Experiment], baselines: Sequence[Baseline], bench: "Bench | None"
    ) -> Generator[Sequence[Result], None, None]:
        if not experiments:
            return
        alarms = {(run.scenario, run.noise_seed): run.false_alarms for run in baselines}

        def false_alarms(experiment: Experiment) -> frozenset[str]:
            return alarms[experiment.setting.scenario, experiment.setting.noise_seed]

        jobs = [RunExperiment(each, false_alarms(each), self._method.plain) for each in experiments]
        with ExitStack() as stack:
            pool: Pool = self._local
            if self._method.cluster:
                from limphome.campaign.cluster import ClusterPool, Parcel

                parcel = Parcel.pack(self._source, self.opened, self._method.timeout_s)
                pool = stack.enter_context(closing(ClusterPool(self._method.cluster, parcel)))
            came = (
                [each for each in answers if isinstance(each, Result)]
                for answers in pool.run(_batches(jobs, pool.size))
            )
            if not bench:
                yield from came
                return
            # The model finishes first, so that it never makes the bench late.
            modelled = {result.id: result for results in came for result in results}
        from limphome.campaign.bench import experiment_on

        for each in experiments:
            yield [experiment_on(bench, each, modelled[each.id], false_alarms(each))]


def _resumable(path: Path, inputs: dict[str, str]) -> Measurement:
    try:
        found = store.read(path)
    except InputError as error:
        raise InputError(f"{error.problem}; give another folder, or --force to start afresh", path) from error
    if names := changed(found.inputs, inputs):
        raise InputError(
            f"holds a campaign with other inputs ({', '.join(names)}); give another folder, or --force to start afresh",
            path.parent,
        )
    return found


def _batches(jobs: Sequence[RunExperiment], workers: int) -> list[Sequence[Job]]:
    """Runs of one setting in the order of their onsets, so that a worker gets through its fault-free run once."""
    size = min(max(len(jobs) // (workers * _BATCHES_PER_WORKER), _SMALLEST_BATCH), _LARGEST_BATCH)
    ordered = sorted(jobs, key=lambda job: (job.experiment.setting, job.experiment.onset_us))
    groups = (list(group) for _, group in groupby(ordered, lambda job: job.experiment.setting))
    return [group[start : start + size] for group in groups for start in range(0, len(group), size)]


def run_campaign(
    campaign: str | PathLike[str],
    folder: str | PathLike[str],
    *,
    runs: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    plain: bool = False,
    cluster: str | None = None,
    without: Iterable[str] = (),
    bench: "Bench | None" = None,
) -> Measurement:
    """Run a campaign file's experiments, or those that `folder` still lacks, as `limphome campaign` does.

    It writes the results file, and no report. Raises InputError or SetupError.
    """
    table = load_campaign(campaign).table
    source = ModelSource(Path(campaign), tuple(without))
    runs, seed = table.runs if runs is None else runs, table.seed if seed is None else seed
    with Session(source, runs, seed, Method(jobs, plain, cluster)) as session:
        return session.measure(Path(folder), bench=bench)
