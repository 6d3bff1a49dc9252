"""The options that name a CAN adapter, as in python-can's own tools."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from limphome.hil.bus.address import BusAddress

_Command = TypeVar("_Command", bound=Callable[..., Any])


def bus_options(*, required: bool = True, several: bool = False) -> Callable[[_Command], _Command]:
    """Adds the parameters `interface`, `channel`, `bitrate` and `bus_options`. With `several`, channel is a tuple."""
    channel_help = "Its channel, such as can0, COM5 or PCAN_USBBUS1."
    if several:
        channel_help += " Repeat it as NAME=CHANNEL for each [[bus]] of the monitor file."
    options = [
        click.option("-i", "--interface", required=required, help="python-can interface, such as slcan or socketcan."),
        click.option("-c", "--channel", required=required, multiple=several, help=channel_help),
        click.option("-b", "--bitrate", type=click.IntRange(min=1), help="Bit rate in bit/s."),
        click.option(
            "--bus-kwargs",
            "bus_options",
            multiple=True,
            metavar="KEY=VALUE",
            help="A keyword for the driver, such as fd=True. May be repeated.",
        ),
    ]

    def decorate(command: _Command) -> _Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def bus_address(
    interface: str | None, channel: str | None, bitrate: int | None, bus_options: Sequence[str]
) -> "BusAddress":
    from limphome.hil.bus.address import BusAddress

    return BusAddress.parse(interface or "", channel or "", bitrate, bus_options)
