"""A campaign from its first run to its last, with the results kept in a folder."""

import time
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Self, TypeVar

from limphome import __version__
from limphome.campaign import store
from limphome.campaign.bench import ASSUMPTION, Bench, experiment_on, golden_run_on
from limphome.campaign.evidence import changed_on_disk, origin_of
from limphome.campaign.experiments import Draw, Experiment
from limphome.campaign.inputs import changed, hash_files
from limphome.campaign.measurement import Measurement
from limphome.campaign.outcomes import Baseline, Result
from limphome.campaign.pool import LocalPool, usable_cores
from limphome.campaign.process import DEFAULT_TIMEOUT_S
from limphome.campaign.rules import Rules
from limphome.campaign.sources import ModelSource, Source
from limphome.campaign.survey import ScenarioSurvey, with_surveys
from limphome.campaign.worker import (
    Answer,
    FilesRead,
    FindDemands,
    GoldenJob,
    Job,
    MakeSurvey,
    Modelled,
    RunExperiment,
    TraceExperiment,
    Traces,
    hashed_files,
)
from limphome.errors import InputError, SetupError
from limphome.experiment.campaign_file import CampaignFile, load_campaign
from limphome.experiment.tables import MAX_RUNS

MAX_JOBS = 256
RECORDING_RUNS = 500
_SAVE_EVERY_S = 0.2
# A batch begins by running its setting up to its first onset, so it must not be too short.
_BATCHES_PER_WORKER, _SMALLEST_BATCH, _LARGEST_BATCH = 16, 8, 100

Progress = Callable[[int, int], None]
_T = TypeVar("_T")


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
        self._read: dict[str, str] = {}
        self._locked: set[Path] = set()
        self._method = method
        self._local = LocalPool(source, method.jobs or min(usable_cores(), MAX_JOBS), method.timeout_s)

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.callback(self._local.close)
            self.opened = self._local.open()
            self._exits = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()

    @cached_property
    def first_draw(self) -> Draw:
        """Before any run has shown whether the model has hidden state, which may be noise."""
        space = self.opened.space
        # With as many runs as modes, the supplementary runs are enough to give each mode one.
        return Draw(space, self._runs or max(RECORDING_RUNS, len(space.modes)), self._seed)

    @cached_property
    def draw(self) -> Draw:
        return replace(self.first_draw, space=replace(self.opened.space, has_noise=self.rules.has_noise))

    @cached_property
    def _first_rules(self) -> Rules:
        rules = self.opened.rules
        if not rules.functions and not self.opened.finds_functions:
            return rules
        jobs = [FindDemands(setting, rules) for setting in self.first_draw.settings.values()]
        demands = frozenset[tuple[str, str]]().union(*self._ask(jobs, frozenset))
        return replace(
            rules, functions=rules.functions or tuple(sorted({name for _, name in demands})), demands=demands
        )

    @cached_property
    def surveys(self) -> Sequence[ScenarioSurvey]:
        settings = self.first_draw.settings
        found = self._ask([MakeSurvey(setting, self._first_rules) for setting in settings.values()], ScenarioSurvey)
        order = {name: place for place, name in enumerate(settings)}
        return sorted(found, key=lambda each: order[each.baseline.scenario])

    @cached_property
    def rules(self) -> Rules:
        return with_surveys(self._first_rules, self.surveys)

    @cached_property
    def files(self) -> Sequence[Path]:
        return sorted({*self.opened.files, *(path for each in self.surveys for path in each.files)})

    @cached_property
    def experiments(self) -> Sequence[Experiment]:
        if not self.opened.space.modes:
            raise InputError("has no [[fault]], so there is nothing to measure", self._source.path)
        return list(self.draw.experiments())

    def lock(self, folder: Path) -> None:
        """Keep other campaigns out of the folder until this session ends."""
        if self.experiments and folder not in self._locked:
            self._exits.enter_context(store.locked(folder))
            self._locked.add(folder)

    def measure(
        self, folder: Path, *, restart: bool = False, bench: Bench | None = None, progress: Progress | None = None
    ) -> Measurement:
        """Run what the folder's results lack. With `restart`, results of other inputs are thrown away."""
        path = folder / store.FILE_NAME
        planned = len(self.experiments)
        self.lock(folder)
        begun = self._begin(path, planned, restart, bench)
        done = {result.id: result for result in begun.results}
        tell = progress or (lambda done, planned: None)
        tell(len(done), planned)
        left = [experiment for experiment in self.experiments if experiment.id not in done]
        unsaved: list[Result] = []
        save_due_s = 0.0
        coming = self._run_on(bench, left, begun.baselines) if bench else self._run(left)
        with closing(store.Writer(path)) as writer, closing(coming):
            try:
                for results in coming:
                    unsaved += results
                    done.update((result.id, result) for result in results)
                    if unsaved and (bench or time.monotonic() >= save_due_s):
                        begun = self._save(path, writer, begun, unsaved)
                        unsaved.clear()
                        save_due_s = time.monotonic() + _SAVE_EVERY_S
                        tell(len(done), planned)
            finally:
                begun = self._save(path, writer, begun, unsaved)
        tell(len(done), planned)
        return replace(begun, results=[done[number] for number in sorted(done)])

    def run_one(self, experiment: Experiment) -> Result:
        (result,) = (result for results in self._run([experiment]) for result in results)
        return result

    def trace(self, experiments: Iterable[Experiment]) -> dict[int, Traces]:
        # A run without a fault is plotted also where the golden runs would refuse the model.
        jobs = [TraceExperiment(each, self.rules if each.faults else self.opened.rules) for each in experiments]
        return {traces.experiment.id: traces for traces in self._ask(jobs, Traces)}

    def _ask(self, jobs: Sequence[Job], kind: type[_T], batch_size: int = 1) -> list[_T]:
        came = self._local.run([jobs[start : start + batch_size] for start in range(0, len(jobs), batch_size)])
        return [answer for answers in came for answer in self._pick(answers, kind)]

    def _pick(self, answers: Sequence[Answer], kind: type[_T]) -> list[_T]:
        for answer in answers:
            if isinstance(answer, FilesRead):
                self._read = {**answer.hashes, **self._read}
        return [answer for answer in answers if isinstance(answer, kind)]

    def _save(self, path: Path, writer: store.Writer, begun: Measurement, results: Sequence[Result]) -> Measurement:
        """The files that the runs have read go on record before their results do."""
        assert begun.origin
        if self._read.keys() - begun.origin.read.keys():
            origin = replace(begun.origin, read={**self._read, **begun.origin.read})
            store.note(path, "origin", asdict(origin))
            begun = replace(begun, origin=origin)
        writer.add(results)
        return begun

    def _begin(self, path: Path, planned: int, restart: bool, bench: Bench | None) -> Measurement:
        draw, rules, files = self.draw, self.rules, hashed_files(self._source, self.files)
        demands = {scenario for scenario, _ in rules.demands}
        scenarios = [
            replace(each, horizon_us=rules.scenarios[each.name].horizon_us, is_demand=each.name in demands)
            for each in self.opened.system.scenarios
        ]
        assumptions = (*(each.warning for each in self.surveys if each.warning), *self.opened.system.assumptions)
        inputs = {
            "the seed": str(draw.seed),
            "the number of runs": str(draw.runs),
            "limphome's version": __version__,
            "limphome's method": str(store.VERSION),
            **self.opened.settings,
            **hash_files(files, self._source.path.resolve().parent),
        }
        # Otherwise an edit while the model loaded would be on record as measured.
        if not set(self.opened.inputs.values()) <= set(inputs.values()):
            raise SetupError(f"{self._source.path}: a file of the campaign changed while it was starting")
        if bench:
            inputs["bench"] = bench.identity
            assumptions = (ASSUMPTION, *bench.assumptions, *assumptions)
        system = replace(
            self.opened.system, scenarios=tuple(scenarios), assumptions=assumptions, functions=rules.functions
        )
        origin = origin_of(self._source, files, path.parent)
        if path.exists():
            try:
                found = _resumable(path, inputs, self._source.path.resolve().parent)
            except InputError as error:
                if not restart:
                    problem = f"{error.problem}; give another folder, or --force to start afresh"
                    raise InputError(problem, error.path) from error
            else:
                origin = replace(origin, read=found.origin.read if found.origin else {})
                store.note(path, "origin", asdict(origin))
                return replace(found, system=system, origin=origin)
        begun = Measurement(system, draw.seed, draw.runs, planned, inputs, self._baselines(bench), [], origin)
        store.create(path, begun)
        return begun

    def _baselines(self, bench: Bench | None) -> list[Baseline]:
        baselines = [each.baseline for each in self.surveys]
        if bench:
            return [golden_run_on(bench, baseline, self.rules) for baseline in baselines]
        jobs = [GoldenJob(setting, self.rules) for setting in self.first_draw.further_golden_runs()]
        further = self._ask(jobs, Baseline, len(jobs) // _BATCHES_PER_WORKER + 1)
        return baselines + sorted(further, key=lambda run: (run.scenario, run.noise_seed))

    def _run(self, experiments: Sequence[Experiment]) -> Generator[Sequence[Result], None, None]:
        with closing(self._answers(experiments, for_bench=False)) as came:
            yield from (self._pick(answers, Result) for answers in came)

    def _run_on(
        self, bench: Bench, experiments: Sequence[Experiment], baselines: Sequence[Baseline]
    ) -> Generator[Sequence[Result], None, None]:
        # The model finishes first, so that it never makes the bench late.
        came = self._answers(experiments, for_bench=True)
        modelled = {each.result.id: each for answers in came for each in self._pick(answers, Modelled)}
        facts = self.rules.scenarios
        scenarios = {run.scenario: replace(facts[run.scenario], false_alarms=run.false_alarms) for run in baselines}
        rules = replace(self.rules, scenarios=scenarios)
        for each in experiments:
            yield [experiment_on(bench, modelled[each.id], rules)]

    def _answers(self, experiments: Sequence[Experiment], for_bench: bool) -> Generator[Sequence[Answer], None, None]:
        if not experiments:
            return
        jobs = [RunExperiment(each, self.rules, self._method.plain, for_bench) for each in experiments]
        if self._method.cluster:
            from limphome.campaign.cluster import ClusterPool, Parcel

            parcel = Parcel.pack(self._source, replace(self.opened, files=self.files), self._method.timeout_s)
            with closing(ClusterPool(self._method.cluster, parcel)) as cluster:
                yield from cluster.run(_batches(jobs, cluster.size))
        else:
            yield from self._local.run(_batches(jobs, self._local.size))


def _resumable(path: Path, inputs: dict[str, str], source_folder: Path) -> Measurement:
    found = store.read(path)
    if found.older_method:
        raise InputError("holds results that were measured by an older method", path.parent)
    read = found.origin.read if found.origin else {}
    if names := changed(found.inputs, inputs) or changed_on_disk(read, source_folder):
        raise InputError(f"holds a campaign with other inputs ({', '.join(names)})", path.parent)
    return found


def _batches(jobs: Sequence[RunExperiment], workers: int) -> list[Sequence[Job]]:
    """Runs of one setting in the order of their onsets, so that a worker gets through its golden run once."""
    size = min(max(len(jobs) // (workers * _BATCHES_PER_WORKER), _SMALLEST_BATCH), _LARGEST_BATCH)
    ordered = sorted(jobs, key=lambda job: (job.experiment.setting, job.experiment.onset_us))
    return [ordered[start : start + size] for start in range(0, len(ordered), size)]


def model_session(
    file: CampaignFile, runs: int | None, seed: int | None, without: Iterable[str], method: Method
) -> Session:
    """With None, the runs and the seed are the file's."""
    runs, seed = file.table.runs if runs is None else runs, file.table.seed if seed is None else seed
    return Session(ModelSource(file.path, tuple(without)), runs, seed, method)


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
    bench: Bench | None = None,
    timeout_s: float = DEFAULT_TIMEOUT_S,
) -> Measurement:
    """Run a campaign file's experiments, or those that `folder` still lacks, as `limphome campaign` does.

    It writes the results file, and no report. Raises InputError or SetupError.
    """
    method = Method(jobs, plain, cluster, timeout_s)
    with model_session(load_campaign(campaign), runs, seed, without, method) as session:
        return session.measure(Path(folder), bench=bench)
