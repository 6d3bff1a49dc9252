"""The TOML file of a Markov chain."""

from collections import defaultdict
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator, Field

from limphome.analysis.markov.chain import DiscreteChain, MarkovChain
from limphome.analysis.markov.spares import FAILED, spares_chain
from limphome.analysis.model_file import Count, Hours, Measurements, ModelFile, ModelTable, Name, PerHour, RatedTable
from limphome.errors import InputError, unknown
from limphome.files.tomlfile import TomlFile
from limphome.files.units import Share

MAX_STEPS = 10**15


class _Transition(RatedTable):
    source: Name = Field(alias="from")
    to: Name
    mean_time: Hours | None = None
    probability: Share | None = None


class _Spares(RatedTable):
    units: Count
    needed: Count = 1
    standby_rate: PerHour = 0.0
    repair_time: Hours | None = None
    crews: Count = 1
    coverage: Share = 1.0


class _ChainTable(ModelTable):
    steps: Annotated[Count, Field(le=MAX_STEPS)] | None = None
    states: list[Name] | None = None
    initial: Annotated[
        dict[str, Share] | None, BeforeValidator(lambda v: {v.strip(): 1} if isinstance(v, str) else v)
    ] = None
    failed: Annotated[list[Name] | None, BeforeValidator(lambda v: [v] if isinstance(v, str) else v)] = None
    transition: list[_Transition] | None = None
    spares: _Spares | None = None


@dataclass(frozen=True)
class ChainFile:
    """A chain with what its file says about it. `time_h` goes with a MarkovChain, `steps` with a DiscreteChain."""

    chain: MarkovChain | DiscreteChain
    failed: tuple[str, ...]
    time_h: float | None
    steps: int | None
    notes: tuple[str, ...] = ()


def load_chain(path: str | PathLike[str], *, measured: Measurements = None) -> ChainFile:
    """`measured` goes to the FMEDA that the file names."""
    toml = TomlFile.read(Path(path))
    head = _ChainTable.of(toml)
    file = ModelFile(toml, head, measured)
    file.one_of(head, ("transition", "spares"))
    key = "spares" if head.spares else "transition"
    try:
        chain = _spares(file, head.spares) if head.spares else _transitions(file, head)
        key = "initial"
        if head.initial is not None:
            chain = chain.starting_from(head.initial)
    except InputError as error:
        raise (error if error.path else toml.error(error.problem, key)) from None
    for state in head.failed or ():
        if state not in chain.states:
            raise toml.error(unknown("state", state, chain.states), "failed")
    if isinstance(chain, DiscreteChain) and head.time:
        raise toml.error('a chain of probabilities runs in "steps", not in time', "time")
    if isinstance(chain, MarkovChain) and head.steps:
        raise toml.error('a chain of rates runs in "time", not in steps', "steps")
    failed = head.failed or [FAILED] * bool(head.spares)
    return ChainFile(chain, tuple(dict.fromkeys(failed)), head.time, head.steps, tuple(file.notes))


def _spares(file: ModelFile, table: _Spares) -> MarkovChain:
    file.one_of(table, ("rate", "fmeda_row"), "spares")
    return spares_chain(
        table.units,
        file.rate_per_h(table, "spares") or 0.0,
        needed=table.needed,
        standby_rate_per_h=table.standby_rate,
        repair_rate_per_h=1 / table.repair_time if table.repair_time else 0.0,
        crews=table.crews,
        coverage=table.coverage,
    )


def _transitions(file: ModelFile, head: _ChainTable) -> MarkovChain | DiscreteChain:
    """Transitions between the same two states add up."""
    toml, transitions = file.toml, head.transition or []
    # A misspelt state would be a new one that nothing leaves, and would quietly take probability from "failed".
    if not head.states:
        raise toml.error('the key "states" is missing')
    states = set(head.states)
    discrete = bool(transitions) and transitions[0].probability is not None
    weights: defaultdict[tuple[str, str], float] = defaultdict(float)
    for index, table in enumerate(transitions):
        file.one_of(table, ("rate", "mean_time", "fmeda_row", "probability"), "transition", index)
        if discrete != (table.probability is not None):
            raise toml.error("a chain has either rates or probabilities, not both", "transition", index)
        for key, state in (("from", table.source), ("to", table.to)):
            if state not in states:
                raise toml.error(unknown("state", state, head.states), "transition", index, key)
        if table.source == table.to and not discrete:
            raise toml.error("a rate from a state to itself has no meaning", "transition", index)
        rate_per_h = 1 / table.mean_time if table.mean_time else file.rate_per_h(table, "transition", index)
        weights[table.source, table.to] += rate_per_h or table.probability or 0.0
    if unused := states.difference(*weights):
        raise toml.error(f'no transition leads to or from "{min(unused)}"', "states")
    return (DiscreteChain if discrete else MarkovChain)(weights, head.states[0])
