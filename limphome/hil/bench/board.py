"""A MicroPython board on a serial port, as a campaign's target."""

import contextlib
import time
from os import PathLike

from limphome.experiment.campaign_file import load_campaign
from limphome.hil.bench.hook import Hook
from limphome.hil.board import BoardEngine
from limphome.hil.bus.link import Announce, to_stderr
from limphome.hil.closing import Closing
from limphome.sim.model import Model
from limphome.sim.simulation import Simulation


class BoardBench(Simulation, Closing):
    """The board runs the monitors, the fault memory and the reactions. The model waits for each of its answers."""

    assumptions = (
        "The bench: a MicroPython board ran the monitors, the fault memory and the reactions. The plant and the "
        "application were simulated and waited for the board, so this says nothing about its speed.",
    )

    def __init__(
        self, campaign: str | PathLike[str], port: str, *, baudrate: int = 115200, announce: Announce = to_stderr
    ) -> None:
        model = Model(load_campaign(campaign))
        super().__init__(model, engine=self._fresh_engine)
        self.identity = f"board, monitors {model.plan.fingerprint}"
        self._port = port
        self._baudrate = baudrate
        self._board: BoardEngine | None = None
        announce(f"Transmitting on {port}: the model's samples and frames, with injected faults.")
        with contextlib.ExitStack() as stack:
            self._hook = stack.enter_context(contextlib.closing(Hook(model.campaign)))
            stack.callback(self._disconnect)
            self._fresh_engine()
            self._open = stack.pop_all()

    def close(self) -> None:
        self._open.close()

    def _fresh_engine(self) -> BoardEngine:
        table = self.model.campaign.table.bench
        if self._hook.powers:
            self._disconnect()
            self._hook.power_cycle()
            time.sleep(table.boot_us / 1e6)
        if self._board is None:
            self._board = BoardEngine(
                self.model.plan, self._port, baudrate=self._baudrate, timeout_s=table.timeout_us / 1e6
            )
        return self._board.restart()

    def _disconnect(self) -> None:
        if self._board is not None:
            self._board.close()
            self._board = None
