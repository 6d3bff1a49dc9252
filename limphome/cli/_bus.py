"""The options of the commands that use live hardware. An adapter is named as in python-can's own tools."""

import click

from limphome.cli._common import Option, gathered, together
from limphome.hil.bench.choice import BenchChoice
from limphome.hil.bus.address import BusAddress

_MAX_SECONDS = 1e9


def seconds(value: str | float) -> float:
    """An option's type: a number of seconds, or a duration with its unit. click shows its name in the help."""
    try:
        number = float(value)
    except ValueError:
        from limphome.files.units import parse_duration_us

        try:
            number = parse_duration_us(value) / 1e6
        except ValueError as error:
            raise click.BadParameter(str(error)) from error
    if not 0 <= number <= _MAX_SECONDS:
        raise click.BadParameter(f"{value} is not from 0 to {_MAX_SECONDS:,.0f} seconds")
    return number


duration_option = click.option("--duration", "duration_s", type=seconds, help="End after this many seconds.")


def seed_option(purpose: str) -> Option:
    return click.option("--seed", type=click.IntRange(min=0), default=1, show_default=True, help=purpose)


def bus_options(*, required: bool = True, several: bool = False) -> Option:
    """Adds the parameters of `BusAddress.parse`. With `several`, channel is a tuple."""
    channel_help = "Its channel, such as can0, COM5 or PCAN_USBBUS1."
    if several:
        channel_help += " Repeat it as NAME=CHANNEL for each [[bus]] of the monitor file."
    keyword_help = "A keyword for the driver, such as fd=True. May be repeated."
    return together(
        click.option("-i", "--interface", required=required, help="python-can interface, such as slcan or socketcan."),
        click.option("-c", "--channel", required=required, multiple=several, help=channel_help),
        click.option("-b", "--bitrate", type=click.IntRange(min=1), help="Bit rate in bit/s."),
        click.option("--bus-kwargs", "settings", multiple=True, metavar="KEY=VALUE", help=keyword_help),
    )


def fault_option(purpose: str) -> Option:
    """Adds the parameter `faults`."""
    form = 'Write "KIND TARGET onset=2s duration=500ms size=1.5", or a [[fault]]\'s name. May be repeated.'
    return click.option("--fault", "faults", multiple=True, metavar="FAULT", help=f"{purpose} {form}")


address_options = gathered("address", BusAddress.parse, bus_options())
bench_options = gathered(
    "bench",
    BenchChoice.parse,
    bus_options(required=False),
    click.option("--port", help="The serial port of a board that holds the build of the monitors."),
    click.option("--baudrate", type=click.IntRange(min=1), default=115200, show_default=True, help="Of --port."),
    click.option("--speed", type=float, help="Run `limphome ecu` at this many times real time, not in lock step."),
)
