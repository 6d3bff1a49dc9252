"""The engines that the contract holds for. Each is a function from cases to the first difference in each."""

import math
import tempfile
from functools import partial
from itertools import groupby
from pathlib import Path

from limphome.hil.board import BoardEngine, write_bundle
from tests.engine.runner import first_difference
from tests.hil.board.support import unix_board
from tests.micropython.ports import run_code


def on_host(cases):
    return [first_difference(case.group.plan.engine, case.script.lowered()) for case in cases]


def on_board(cases):
    """Through the serial link, with one bundle and one process for each monitor file."""
    found = []
    for plan, sharing in groupby(cases, lambda case: case.group.plan):
        with tempfile.TemporaryDirectory() as folder:
            write_bundle(plan, folder)
            with unix_board(Path(folder), heap="2M") as port, BoardEngine(plan, port, timeout_s=100) as engine:
                found += [first_difference(engine.restart, case.script.lowered()) for case in sharing]
    return found


def on_port(port, cases):
    """All in one process of MicroPython, where the runner's lock on the heap takes effect."""
    result = run_code(port, "".join(case.source() + "print(difference)\n" for case in cases))
    assert result.returncode == 0, result.stdout
    return [eval(line, {"nan": math.nan, "inf": math.inf}) for line in result.stdout.splitlines()]


ENGINES = {
    "python": on_host,
    "board": on_board,
    "unix": partial(on_port, "unix"),
    "wasm": partial(on_port, "wasm"),
}
# An engine is not given the cases that make these calls. An exception on a board ends the link.
LACKS = {"board": {"refuses_samples"}}
