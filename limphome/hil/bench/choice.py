"""The bench that a command line names."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from limphome.errors import InputError
from limphome.hil.bus.address import BusAddress
from limphome.hil.stopping import interruptible

if TYPE_CHECKING:
    from limphome.experiment.campaign_file import CampaignFile
    from limphome.hil.bench.board import BoardBench
    from limphome.hil.bench.can import CanBench
    from limphome.hil.bus.link import Announce


@dataclass(frozen=True)
class BenchChoice:
    address: BusAddress | None
    speed: float | None
    port: str
    baudrate: int

    @classmethod
    def parse(
        cls,
        interface: str | None,
        channel: str | None,
        bitrate: int | None,
        settings: Sequence[str],
        speed: float | None,
        port: str | None,
        baudrate: int,
    ) -> "BenchChoice | None":
        """None if no option asks for a bench."""
        on_can = any(each is not None for each in (interface, channel, bitrate, speed)) or bool(settings)
        if on_can and port is not None:
            raise InputError("a bench is either an ECU on a CAN interface or a board on a serial port, not both")
        if speed is not None and not 0.001 <= speed <= 1000:
            raise InputError("the speed must be from 0.001 to 1000")
        address = BusAddress.parse(interface or "", channel or "", bitrate, settings) if on_can else None
        return cls(address, speed, port or "", baudrate) if on_can or port is not None else None

    @contextmanager
    def open(self, campaign: "CampaignFile", announce: "Announce") -> Iterator["CanBench | BoardBench"]:
        from limphome.hil.bench.board import BoardBench
        from limphome.hil.bench.can import CanBench

        with interruptible():
            if self.address is None:
                with BoardBench(campaign.path, self.port, baudrate=self.baudrate, announce=announce) as board:
                    yield board
                return
            with CanBench(campaign.path, self.address, speed=self.speed, announce=announce) as bench:
                yield bench
            if bench.worst_lateness_us:
                announce(f"The valid runs were at most {bench.worst_lateness_us / 1e3:.1f} ms late.")
