"""The throttle example, with its monitors on the unix port in a heap of 192 kB."""

import random

import pytest

from limphome.hil.board import BoardEngine
from limphome.sim.simulation import Simulation
from tests.hil.board.support import unix_board
from tests.micropython.ports import ROOT

CAMPAIGN = ROOT / "limphome" / "examples" / "throttle" / "campaign.toml"


def outcome(simulation, fault):
    simulation.start("tip_in", seed=1)
    simulation.inject(fault)
    simulation.advance(3_000_000)
    return simulation.observe(), bytes(simulation.engine.memory.status)


@pytest.mark.parametrize("options", [[], ["--mpy"]], ids=["source", "mpy"])
def test_faults_end_as_they_do_on_the_host(limphome, tmp_path, options):
    host = Simulation.load(CAMPAIGN)
    faults = [mode.draw(random.Random(1), 1_500_000) for mode in host.model.campaign.table.modes[::18]]
    expected = [outcome(host, fault) for fault in faults]
    assert len({observation.reports for observation, _ in expected}) > 2

    assert limphome("build", CAMPAIGN, "-o", tmp_path, *options).exit_code == 0
    with unix_board(tmp_path, heap="192k") as port, BoardEngine(host.model.plan, port, timeout_s=100) as engine:
        board = Simulation(host.model, engine=engine.restart)
        assert [outcome(board, fault) for fault in faults] == expected
