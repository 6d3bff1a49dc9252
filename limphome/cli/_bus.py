"""The options of the commands that use live hardware. An adapter is named as in python-can's own tools."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import click

from limphome.errors import InputError
from limphome.hil.bench.choice import BenchChoice
from limphome.hil.bus.address import BusAddress

_Command = TypeVar("_Command", bound=Callable[..., Any])
_MAX_SECONDS = 1e9


class _Seconds(click.ParamType):  # type: ignore[type-arg]  # older releases of click cannot subscript it
    """A number of seconds, or a duration with its unit."""

    name = "seconds"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            seconds = float(value)
        except ValueError:
            from limphome.files.units import parse_duration_us

            try:
                seconds = parse_duration_us(value) / 1e6
            except ValueError as error:
                self.fail(str(error), param, ctx)
        if not 0 <= seconds <= _MAX_SECONDS:
            self.fail(f"{value} is not from 0 to {_MAX_SECONDS:,.0f} seconds", param, ctx)
        return seconds


SECONDS = _Seconds()
duration_option = click.option("--duration", type=SECONDS, help="End after this many seconds.")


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
) -> BusAddress:
    return BusAddress.parse(interface or "", channel or "", bitrate, bus_options)


def diagnostic_id_options(command: _Command) -> _Command:
    """Adds the parameters `request_id` and `response_id`."""
    request = click.option("--request-id", metavar="HEX", help="The id of UDS requests.  [default: 7E0]")
    response = click.option("--response-id", metavar="HEX", help="The id of the responses.  [default: the usual pair]")
    return request(response(command))


def diagnostic_ids(request_id: str | None, response_id: str | None) -> tuple[int, int]:
    from limphome.hil.diag.transport import REQUEST_ID, id_pair, parse_id

    try:
        request = REQUEST_ID if request_id is None else parse_id(request_id)
        return id_pair(request, None if response_id is None else parse_id(response_id))
    except ValueError as error:
        raise InputError(str(error)) from error


def fault_option(purpose: str) -> Callable[[_Command], _Command]:
    """Adds the parameter `faults`."""
    form = 'Write "KIND TARGET onset=2s duration=500ms size=1.5", or a [[fault]]\'s name. May be repeated.'
    return click.option("--fault", "faults", multiple=True, metavar="FAULT", help=f"{purpose} {form}")


def bench_options(function: Callable[..., None]) -> Callable[..., None]:
    """Adds the parameter `bench`: a BenchChoice, or None."""

    @bus_options(required=False)
    @click.option("--port", help="The serial port of a board that holds the build of the monitors.")
    @click.option("--baudrate", type=click.IntRange(min=1), default=115200, show_default=True, help="Of --port.")
    @click.option("--speed", type=float, help="Run `limphome ecu` at this many times real time, not in lock step.")
    @functools.wraps(function)
    def gathered(
        *,
        interface: str | None,
        channel: str | None,
        bitrate: int | None,
        bus_options: Sequence[str],
        port: str | None,
        baudrate: int,
        speed: float | None,
        **others: Any,
    ) -> None:
        function(bench=BenchChoice.parse(interface, channel, bitrate, bus_options, speed, port, baudrate), **others)

    return gathered
