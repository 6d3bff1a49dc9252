"""The process in which a model runs. It takes pickled jobs on standard input, and answers on standard output.

A model that hangs or takes its process down thus costs one experiment, and never the campaign.
"""

import os
import pickle
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from queue import SimpleQueue
from typing import BinaryIO, cast

from limphome.campaign.experiments import Experiment, RunSetting
from limphome.campaign.inputs import UserFiles, hash_file, hash_files, relative
from limphome.campaign.isolation import IsolatedRun, module_state
from limphome.campaign.outcomes import Baseline, Result, Visit, deciding_visit
from limphome.campaign.procedure import Runner
from limphome.campaign.rules import Rules
from limphome.campaign.runs import Runs, cause_of, inject
from limphome.campaign.sources import ModelSource, Source, Subject, Tracing
from limphome.campaign.survey import ScenarioSurvey, demands_in, golden_run, survey
from limphome.errors import InputError, LimphomeError
from limphome.experiment.target import Observation, Target, Trace

SIGN_OF_LIFE_S = 0.25
LOADING = "loading"


@dataclass(frozen=True)
class GoldenJob:
    setting: RunSetting
    rules: Rules


class FindDemands(GoldenJob):
    pass


class MakeSurvey(GoldenJob):
    pass


@dataclass(frozen=True)
class RunExperiment:
    experiment: Experiment
    rules: Rules
    plain: bool
    for_bench: bool = False


@dataclass(frozen=True)
class TraceExperiment:
    experiment: Experiment
    rules: Rules


@dataclass(frozen=True)
class Traces:
    """The run with reactions on that decided an experiment, the one with them off, and the run without the fault.

    `observed` is of the first. With a `cause`, one of them crashed, and its trace ends there.
    """

    experiment: Experiment
    protected: Trace
    unprotected: Trace
    golden: Trace
    observed: Observation
    cause: str


@dataclass(frozen=True)
class Modelled:
    """What a bench needs of an experiment in the simulation. `all_visits` serve an ECU that reacts otherwise."""

    result: Result
    visits: Sequence[Visit] = ()
    all_visits: Sequence[Visit] = ()


@dataclass(frozen=True)
class FilesRead:
    """Hashes of files that the model has read, by their paths from the source's folder. It answers no job."""

    hashes: Mapping[str, str]


class NeedsIsolation(BaseException):
    """A run has left state behind in this process, so another must do the job, with a process for each run.

    It is no Exception, so that it is never taken for a crash of the model.
    """


Job = GoldenJob | RunExperiment | TraceExperiment
Answer = frozenset | ScenarioSurvey | Baseline | Result | Modelled | Traces | FilesRead  # type: ignore[type-arg]


def hashed_files(source: Source, files: Sequence[Path]) -> set[Path]:
    """A campaign file is among the settings already."""
    return set(files) - {source.path.resolve()} if isinstance(source, ModelSource) else set(files)


@cache
def _load(source: Source) -> tuple[Subject, UserFiles]:
    """Once in each process. A forked one finds it done."""
    files = UserFiles(source.path.resolve().parent)
    return source.open(), files


def _new_target(source: Source, functions: tuple[str, ...], record: bool) -> Target:
    return _load(source)[0].new_target(functions, record)


def _newly_read(source: Source) -> set[str]:
    return _load(source)[1].take_new()


class _Worker:
    def __init__(self, source: Source, isolated: bool, send: Callable[[object], None]) -> None:
        self._source = source
        self._send = send
        self._sign_due_s = 0.0
        self._runner: Runner | None = None
        subject, read = _load(source)
        self._opened, self._files = subject.opened, read
        files = sorted({path.resolve() for path in (source.path, *self._opened.files)} | read.files())
        inputs = {**self._opened.settings, **hash_files(hashed_files(source, files), source.path.resolve().parent)}
        self._isolated = isolated or subject.has_native_state or bool(read.libraries())
        self._modules = [*subject.modules, *read.modules()]
        self._module_state = module_state(self._modules)
        send(replace(self._opened, inputs=inputs, files=files))

    def answer(self, job: Job) -> Answer:
        if job.rules.isolated and not self._isolated:
            raise NeedsIsolation
        try:
            if isinstance(job, GoldenJob):
                return self._golden(job)
            if isinstance(job, TraceExperiment):
                return self._trace(job)
            runner = self._runner_for(job.rules)
            result, visits = runner.run_in_full(job.experiment, plain=job.plain)
            if not job.for_bench:
                return result
            worst, all_visits = runner.run_in_full(job.experiment, plain=job.plain, for_bench=True)
            return Modelled(result if all_visits else worst, visits, all_visits)
        finally:
            self._check_for_state()
            self._tell_of_files()

    def _tell_of_files(self) -> None:
        paths = [Path(name) for name in self._files.take_new()]
        own, folder = self._source.path.resolve(), self._source.path.resolve().parent
        if hashes := {relative(path, folder): hash_file(path) for path in paths if path.resolve() != own}:
            self._send(FilesRead(hashes))

    def _check_for_state(self) -> None:
        if self._isolated or not self._modules:
            return
        if self._files.has_loaded_a_library() or module_state(self._modules) != self._module_state:
            raise NeedsIsolation

    def _new_target(self, functions: tuple[str, ...], record: bool = False) -> Target:
        make = partial(_new_target, self._source, functions, record)
        if self._isolated:
            return IsolatedRun(make, partial(_newly_read, self._source), self._files.add)
        # Also between the runs of one job, since starting the next may wipe out what the last has left.
        self._check_for_state()
        return make()

    def _runs(self, rules: Rules, *, record: bool = False) -> Runs:
        return Runs(partial(self._new_target, rules.functions, record), self._show_life)

    def _runner_for(self, rules: Rules) -> Runner:
        if self._runner is None or self._runner.rules != rules:
            self._runner = Runner(partial(self._new_target, rules.functions), rules, self._show_life)
        return self._runner

    def _golden(self, job: GoldenJob) -> Answer:
        runs = self._runs(job.rules)
        try:
            if isinstance(job, FindDemands):
                return demands_in(runs, job.rules, job.setting, named=not self._opened.finds_functions)
            if not isinstance(job, MakeSurvey):
                return golden_run(runs, job.rules, job.setting)
            found = survey(runs, self._runs(job.rules, record=True), job.rules, job.setting)
            if not self._isolated and self._modules and (not found.baseline.repeatable or self._files.libraries()):
                raise NeedsIsolation
            # A model may read its data, or load a library, only as it runs.
            return replace(found, isolated=self._isolated, files=self._files.files())
        except (Exception, SystemExit) as error:
            where = f'scenario "{job.setting.scenario}" with no fault'
            raise InputError(cause_of(error), self._source.path, where) from error

    def _trace(self, job: TraceExperiment) -> Traces:
        experiment, tracing = job.experiment, self._runs(job.rules, record=True)
        if experiment.faults and (visits := self._runner_for(job.rules).run_in_full(experiment)[1]):
            visit = deciding_visit(visits, job.rules.goals)
            until_us = max(each.until_us for each in (visit.protected, visit.unprotected) if each)
            experiment = replace(visit.experiment, end_us=max(until_us, visit.experiment.end_us))
        runs, causes = [], []
        for reactions, faulty in ((True, True), (False, True), (True, False)):
            runs.append(run := cast(Tracing, tracing.start(experiment.setting, reactions=reactions)))
            try:
                if faulty:
                    inject(experiment, run)
                tracing.finish(run, experiment.end_us)
            except (Exception, SystemExit) as error:
                causes.append(cause_of(error))
        try:
            protected, unprotected, golden = (run.trace() for run in runs)
        except LimphomeError:  # an isolated run took its trace down with it
            protected = unprotected = golden = Trace((), {}, {}, {}, ())
        return Traces(experiment, protected, unprotected, golden, runs[0].observe(), causes[0] if causes else "")

    def _show_life(self) -> None:
        if (now_s := time.monotonic()) >= self._sign_due_s:
            self._sign_due_s = now_s + SIGN_OF_LIFE_S
            self._send(None)


def serve(scratch: str, isolated: bool) -> None:
    """Answer until standard input ends, as it does when the campaign is killed.

    The process may be ended at any time, so its temporary files go into `scratch`, which either side removes.
    """
    tempfile.tempdir = scratch
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Whatever the model prints goes to standard error, and it has nothing to read.
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    sys.stdout = sys.stderr
    waiting: SimpleQueue[Source | list[Job]] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests, waiting, scratch), daemon=True).start()

    def send(message: object) -> None:
        try:
            answers.write(pickle.dumps(message))
            answers.flush()
        except OSError:
            _leave(scratch)

    try:
        source = waiting.get()
        assert isinstance(source, Source)
        if isinstance(source, ModelSource):
            import limphome.sim.simulation  # noqa: F401 (so that only the user's own code is held to the timeout)
        send(LOADING)
        worker = _Worker(source, isolated, send)
        while isinstance(jobs := waiting.get(), list):
            for job in jobs:
                send(worker.answer(job))
    except (LimphomeError, NeedsIsolation) as error:
        send(error)
    except Exception as error:
        if os.environ.get("LIMPHOME_TRACEBACK"):
            raise
        send(RuntimeError(f"in a worker: {error!r}"))
    # Python cannot shut down in order while a thread waits on standard input.
    _leave(scratch)


def _listen(requests: BinaryIO, waiting: "SimpleQueue[Source | list[Job]]", scratch: str) -> None:
    try:
        while True:
            waiting.put(pickle.load(requests))
    finally:
        _leave(scratch)


def _leave(scratch: str) -> None:
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)
