"""The process in which a model runs. It takes pickled jobs on standard input, and answers on standard output.

A model that hangs or takes its process down thus costs one experiment, and never the campaign.
"""

import hashlib
import os
import pickle
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from queue import SimpleQueue
from typing import BinaryIO

from limphome.campaign.experiments import Experiment, FaultSpace, Setting
from limphome.campaign.inputs import ReadFiles, hash_files
from limphome.campaign.outcomes import Baseline, Result, first_violation
from limphome.campaign.runs import Runner, cause_of
from limphome.campaign.sources import ModelSource, Source, Tracing
from limphome.campaign.system import System
from limphome.errors import InputError, LimphomeError, SetupError
from limphome.sim.target import Forking, Observation
from limphome.sim.trace import Trace

SIGN_OF_LIFE_S = 0.25


@dataclass(frozen=True)
class Opened:
    """A worker's first answer. `inputs` has a hash of each thing on which the results depend."""

    system: System
    space: FaultSpace
    inputs: Mapping[str, str]
    files: Sequence[Path]
    warnings: Sequence[str]


@dataclass(frozen=True)
class RunFaultFree:
    setting: Setting


@dataclass(frozen=True)
class RunExperiment:
    experiment: Experiment
    false_alarms: frozenset[str]
    plain: bool


@dataclass(frozen=True)
class TraceExperiment:
    experiment: Experiment


@dataclass(frozen=True)
class Traces:
    """An experiment's run with reactions on, the one with them off, and the run without the fault.

    `observed` is of the first. With a `cause`, one of them crashed, and its trace ends there.
    """

    experiment: Experiment
    protected: Trace
    unprotected: Trace
    fault_free: Trace
    observed: Observation
    cause: str


@dataclass(frozen=True)
class Provisional:
    """What stands if the job never ends."""

    result: Result


Job = RunFaultFree | RunExperiment | TraceExperiment
Answer = Baseline | Result | Traces


class _Session:
    def __init__(self, source: Source, send: Callable[[object], None]) -> None:
        self._source = source
        self._send = send
        self._sign_due_s = 0.0
        folder = source.path.resolve().parent
        read = ReadFiles(folder)
        self._subject = subject = source.open()
        self._runner = Runner(subject.new_target, self._show_life)
        # A model may read its data only when a run starts.
        subject.new_target().start(subject.space.scenarios[0].name, 0)
        files = {path.resolve() for path in (source.path, *subject.files)} | read.files()
        # A campaign file is among the settings already.
        hashed = files - {source.path.resolve()} if isinstance(source, ModelSource) else files
        inputs = {**subject.settings, **hash_files(hashed, folder)}
        send(Opened(subject.system, subject.space, inputs, sorted(files), subject.warnings))

    def answer(self, job: Job) -> Answer:
        if isinstance(job, RunFaultFree):
            return self._fault_free(job.setting)
        if isinstance(job, TraceExperiment):
            return self._trace(job.experiment)
        result = None if job.plain else self._runner.quickly(job.experiment, job.false_alarms)
        return result or self._runner.plainly(
            job.experiment, job.false_alarms, lambda certain: self._send(Provisional(certain))
        )

    def _fault_free(self, setting: Setting) -> Baseline:
        where = f'scenario "{setting.scenario}" with no fault'
        try:
            protected, twin = self._whole_run_twice(setting)
            unprotected = self._whole_run(setting, reactions=False)
        except (Exception, SystemExit) as error:
            raise InputError(cause_of(error), self._source.path, where) from error
        if violation := first_violation(unprotected.observe()):
            raise InputError(
                f'the goal "{violation.goal}" is violated at {violation.time_us / 1e6:g} s with reactions off, so '
                "every fault would seem dangerous; mend the model, the scenario or the goal",
                self._source.path,
                where,
            )
        seen, fingerprint = protected.observe(), _fingerprint(protected.trace())
        parted = not isinstance(protected, Forking) or protected.parted_us is not None
        alike = [twin] if parted else [twin, unprotected]
        return Baseline(
            setting.scenario,
            setting.noise_seed,
            setting.duration_us,
            seen.reports,
            fingerprint,
            violated_goal=seen.violations[0].goal if seen.violations else "",
            repeatable=all(fingerprint == _fingerprint(run.trace()) for run in alike),
        )

    def _whole_run(self, setting: Setting, *, reactions: bool) -> Tracing:
        run = self._subject.new_tracing_target()
        run.start(setting.scenario, setting.noise_seed, reactions)
        self._runner.finish(run, 0, setting.duration_us)
        return run

    def _whole_run_twice(self, setting: Setting) -> tuple[Tracing, Tracing]:
        """The second is a copy from halfway, if it can be. State outside the model's objects then sets them apart."""
        run, half_us = self._subject.new_tracing_target(), setting.duration_us // 2
        run.start(setting.scenario, setting.noise_seed)
        self._runner.advance(run, 0, half_us)
        twin = None
        if isinstance(run, Forking) and run.can_fork:
            with suppress(SetupError):
                twin = run.fork()
        for each in filter(None, (run, twin)):
            self._runner.finish(each, half_us, setting.duration_us)
        return run, twin or self._whole_run(setting, reactions=True)

    def _trace(self, experiment: Experiment) -> Traces:
        runs, causes = [], []
        for reactions, faults in ((True, experiment.faults), (False, experiment.faults), (True, ())):
            runs.append(run := self._subject.new_tracing_target())
            try:
                run.start(experiment.setting.scenario, experiment.setting.noise_seed, reactions)
                for fault in faults:
                    run.inject(fault)
                self._runner.finish(run, 0, experiment.end_us)
            except (Exception, SystemExit) as error:
                causes.append(cause_of(error))
        protected, unprotected, fault_free = (run.trace() for run in runs)
        return Traces(experiment, protected, unprotected, fault_free, runs[0].observe(), causes[0] if causes else "")

    def _show_life(self) -> None:
        if (now_s := time.monotonic()) >= self._sign_due_s:
            self._sign_due_s = now_s + SIGN_OF_LIFE_S
            self._send(None)


def _fingerprint(trace: Trace) -> str:
    return hashlib.sha256(repr(trace.series).encode()).hexdigest()[:16]


def serve(scratch: str) -> None:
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
        session = _Session(source, send)
        while isinstance(jobs := waiting.get(), list):
            for job in jobs:
                send(session.answer(job))
    except LimphomeError as error:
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
