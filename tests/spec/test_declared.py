"""A check that declares its own keys."""

import pytest
from pydantic import ValidationError

from limphome.spec.kinds.base import Context
from limphome.spec.kinds.declared import declared
from limphome.spec.names import Names
from limphome.spec.plan import PlannedSignal


class Dwell:
    KEYS = (("signal", "signal"), ("min", "low"), ("max", "high"), ("noise", "difference"), ("hold", "duration"))
    KEYS += (("times", "count"),)
    FAILURE_TYPE = 0x29
    RANK = 2

    def __init__(self, min, max, hold_ticks, noise=0, times=1):
        pass


Table = declared("dwell", f"{__name__}:Dwell")
REQUIRED = {"name": "m", "kind": "dwell", "signal": "t", "min": 0.1, "max": 9.9, "hold": "25 ms"}


def parameters(**keys):
    names = Names([])
    names.add_signal(PlannedSignal("t", scale=0.5, offset=-40, raw_range=(0, 255)))
    return Table.model_validate(REQUIRED | keys).lower(Context(names, 10_000, (), {})).node.check.parameters


def test_its_keys_become_counts_and_ticks():
    assert parameters() == {"min": 81, "max": 99, "hold_ticks": 3}
    assert parameters(noise=1.2, times=4) == parameters() | {"noise": 2, "times": 4}


def test_it_states_its_own_facts():
    table = Table.model_validate(REQUIRED)
    assert (table.failure_type, table.rank) == (0x29, 2)


@pytest.mark.parametrize("key", ["signal", "min", "hold"])
def test_a_key_without_a_default_is_required(key):
    with pytest.raises(ValidationError, match=key):
        Table.model_validate({name: value for name, value in REQUIRED.items() if name != key})
