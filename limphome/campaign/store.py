"""The results file: SQLite, written as results come, so that a stopped campaign goes on where it was."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict, fields
from os import PathLike
from pathlib import Path
from typing import Any

import filelock

from limphome.campaign.experiments import Group
from limphome.campaign.measurement import Measurement, Provenance
from limphome.campaign.outcomes import Baseline, GoalResult, Outcome, Result
from limphome.campaign.system import SystemInfo
from limphome.errors import InputError, SetupError
from limphome.experiment.target import Report
from limphome.files.output import replacing

FILE_NAME = "results.sqlite"
LOCK_NAME = ".lock"
VERSION = 2
APPLICATION_ID = int.from_bytes(b"limp")

_HEAD = ("system", "seed", "runs", "planned", "inputs", "baselines", "origin")
_COLUMNS = [field.name for field in fields(Result)]
_JSON_COLUMNS = ("reports", "goals", "false_alarms")
_SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {VERSION};
CREATE TABLE campaign (key TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE results (
    id INTEGER PRIMARY KEY, "group" TEXT NOT NULL, mode TEXT NOT NULL, scenario TEXT NOT NULL, fault TEXT NOT NULL,
    likeness TEXT NOT NULL, onset_us INTEGER NOT NULL, size REAL, second_us INTEGER, outcome TEXT NOT NULL,
    reports TEXT NOT NULL, goal TEXT NOT NULL, unprotected_us INTEGER, violated_us INTEGER, cause TEXT NOT NULL,
    model_outcome TEXT, repeats INTEGER NOT NULL,
    -- Version 1, of the older method, has no more.
    met TEXT NOT NULL, goals TEXT NOT NULL, fault_free_us INTEGER NOT NULL, false_alarms TEXT NOT NULL
);
"""
_BUSY_S = 30


def create(path: Path, begun: Measurement) -> None:
    """Write the file of a campaign that has no results yet, in the place of any other."""
    head = asdict(begun)
    with replacing(path, overwrite=True) as scratch, _writing(path), closing(sqlite3.connect(scratch)) as database:
        database.executescript(f"PRAGMA journal_mode = MEMORY; {_SCHEMA}")
        database.executemany("INSERT INTO campaign VALUES (?, ?)", [(key, json.dumps(head[key])) for key in _HEAD])
        database.commit()
        # SQLite would play the journal of a killed campaign back into the new file.
        path.with_name(f"{path.name}-journal").unlink(missing_ok=True)


def note(path: Path, key: str, value: object) -> None:
    """Set an entry of the file's head."""
    with _writing(path), closing(_connect(path)) as database, database:
        database.execute("INSERT OR REPLACE INTO campaign VALUES (?, ?)", (key, json.dumps(value)))


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other campaigns out of a folder. The system ends the lock with the process, so a kill leaves none behind."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        held = filelock.FileLock(folder / LOCK_NAME).acquire(timeout=0)
    except filelock.Timeout as error:
        raise SetupError(f"{folder}: another campaign is running in this folder; wait, or give another") from error
    except OSError as error:
        raise SetupError(f"{folder}: cannot be written: {error.strerror or error}") from error
    with held:
        yield


class Writer:
    """Adds results to the file. Each call is one transaction."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with _writing(path):
            self._database = _connect(path)

    def add(self, results: Sequence[Result]) -> None:
        rows = [
            [json.dumps(getattr(result, name)) if name in _JSON_COLUMNS else getattr(result, name) for name in _COLUMNS]
            for result in results
        ]
        with _writing(self._path), self._database:
            self._database.executemany(f"INSERT OR IGNORE INTO results VALUES ({','.join('?' * len(_COLUMNS))})", rows)

    def close(self) -> None:
        self._database.close()


def is_results_file(path: Path) -> bool:
    """By the application id in SQLite's header, so also for a file that is damaged or of another version."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(72)[68:] == APPLICATION_ID.to_bytes(4)


def read(path: Path) -> Measurement:
    """All that the file holds, be the campaign finished or not."""
    if not path.is_file():
        raise InputError("no such file; give the output folder of a campaign", path)
    if not is_results_file(path):
        raise InputError("holds no results of a limphome campaign", path)
    try:
        with closing(_connect(path)) as database:
            if (version := database.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
                raise InputError(
                    f"has format version {version}, but this limphome reads up to {VERSION}; upgrade it", path
                )
            head = {key: json.loads(text) for key, text in database.execute("SELECT key, json FROM campaign")}
            results = [_result(row) for row in database.execute("SELECT * FROM results ORDER BY id")]
        baselines = [
            Baseline(**{**run, "reports": tuple(Report(**report) for report in run["reports"])})
            for run in head["baselines"]
        ]
        system = SystemInfo.from_json(head["system"])
        origin = head.get("origin")
        return Measurement(
            system,
            *(head["seed"], head["runs"], head["planned"], head["inputs"], baselines, results),
            origin=origin and Provenance(**{**origin, "without": tuple(origin["without"])}),
            older_method=version < VERSION,
            claims=head.get("claims", {}),
        )
    except (sqlite3.Error, KeyError, TypeError, ValueError) as error:
        raise InputError(f"is damaged: {error}", path) from error


def load_measurement(path: str | PathLike[str]) -> Measurement:
    """Read a finished campaign from its output folder or its results file. Raises InputError."""
    file = Path(path) / FILE_NAME if Path(path).is_dir() else Path(path)
    found = read(file)
    if not found.finished:
        done = f"{len(found.results)} of {found.planned} experiments"
        raise InputError(f"the campaign stopped after {done}; run its command again to finish it", file)
    return found


def _connect(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(path, timeout=_BUSY_S)


def _result(row: Sequence[Any]) -> Result:
    values = dict(zip(_COLUMNS, row, strict=False))
    values["group"] = Group(values["group"])
    values["outcome"] = Outcome(values["outcome"])
    values["model_outcome"] = values["model_outcome"] and Outcome(values["model_outcome"])
    for name in ("reports", "false_alarms"):
        values[name] = tuple((monitor, time_us) for monitor, time_us in json.loads(values.get(name, "[]")))
    goals = json.loads(values.get("goals", "[]"))
    values["goals"] = tuple(GoalResult(goal, Outcome(outcome), *times_us) for goal, outcome, *times_us in goals)
    return Result(**values)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise SetupError(
            f"{path}: cannot be written: {error}. What it holds is kept, and the same command goes on from there"
        ) from error
