"""limphome bench: be the rest of the system for a device on CAN."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from limphome.cli._bus import address_options, duration_option, fault_option, seconds, seed_option
from limphome.cli._common import PATH, exit_if, json_option, note, print_json, say, time_unit_option
from limphome.errors import InputError, SetupError
from limphome.hil.bus.address import BusAddress

if TYPE_CHECKING:
    from limphome.hil.traffic.runs import TrafficResult

_dbc_option = click.option("--dbc", type=PATH, metavar="FILE", help="The database.")
_monitors_option = click.option(
    "--monitors", type=PATH, metavar="FILE", help="In place of --dbc: a monitor file, with its checksums and counters."
)
_LATE = "A run in which a frame is later is marked invalid."
_late_option = click.option("--late", "late_s", type=seconds, default=0.02, show_default=True, help=_LATE)


@click.group()
def command() -> None:
    """Be the rest of the system for a device on CAN, with injected faults. Each of these transmits."""


@command.command()
@click.argument("campaign", type=PATH)
@address_options
@click.option("--scenario", metavar="NAME", help="By default, the first.")
@fault_option("A fault outside the ECU.")
@seed_option("For what is drawn.")
@click.option("--duration", "duration_s", type=seconds, help="End after this many seconds.  [default: the scenario's]")
@json_option
def plant(campaign: Path, address: BusAddress, as_json: bool, **options: Any) -> None:
    """Run the plant of CAMPAIGN in real time, driven by the ECU's frames. This runs the model's code.

    It leaves the ECU's diagnostics to you. Exit status 1 if a safety goal is violated, and 2 if the run is invalid.
    """
    from limphome.experiment.campaign_file import load_campaign
    from limphome.hil.bench.plant_run import run_plant

    run = run_plant(load_campaign(campaign), address, note, **options)
    if as_json:
        print_json(run.to_json())
    elif run.violations or not run.invalid:
        verdict = "; ".join(f'"{each.goal}" was violated at {each.time_us / 1e6:.3f} s' for each in run.violations)
        say(f"{verdict or 'No goal was violated'}. Level: {run.level}. At most {run.late_us / 1e3:.1f} ms late.")
    if run.invalid:
        raise SetupError(f"the run is invalid: {run.invalid}")
    exit_if(run.violations)


@command.command()
@click.argument("log", type=PATH)
@_dbc_option
@_monitors_option
@address_options
@click.option("--from", "recorded", metavar="CHANNEL", help="Which of the recording's channels to send.")
@click.option("--without", multiple=True, metavar="NAME", help="A message, id or node that the device sends itself.")
@fault_option('A fault on a message, a MESSAGE.SIGNAL or the "bus".')
@seed_option("For what is drawn.")
@click.option("--once", is_flag=True, help="End with the recording, and do not start it again.")
@duration_option
@_late_option
@time_unit_option
@json_option
def rest(
    log: Path,
    recorded: str | None,
    without: Sequence[str],
    once: bool,
    time_unit: str | None,
    as_json: bool,
    **run: Any,
) -> None:
    """Send the recording LOG again and again, as a restbus simulation, until Ctrl-C.

    Counters and checksums stay right. With --dbc they are learned from LOG, as `limphome learn` does.
    Exit status 2 if the run is invalid.
    """
    from limphome.dbc import Recording
    from limphome.hil.traffic.runs import TrafficRun

    _summarise(TrafficRun(note, **run).restbus(Recording(log, time_unit), recorded, without, once), as_json)


@command.command()
@_dbc_option
@_monitors_option
@address_options
@click.option("--to", "other", required=True, metavar="CHANNEL", help="The channel of the second bus.")
@click.option("--to-interface", metavar="NAME", help="Its interface.  [default: the same]")
@click.option("--bus", metavar="NAME", help="Which [[bus]] of the monitor file this is.")
@fault_option('A fault on a message, a MESSAGE.SIGNAL or the "bus", in either direction.')
@seed_option("For what is drawn.")
@duration_option
@_late_option
@json_option
def gateway(
    address: BusAddress, other: str, to_interface: str | None, bus: str | None, as_json: bool, **run: Any
) -> None:
    """Pass the frames between two buses, both ways, until Ctrl-C. Exit status 2 if the run is invalid."""
    from limphome.hil.traffic.runs import TrafficRun

    far = replace(address, interface=to_interface or address.interface, channel=other)
    if far == address:
        raise InputError("a gateway needs two buses, but -c and --to name the same")
    _summarise(TrafficRun(note, address, **run).gateway(far, bus), as_json)


def _summarise(result: "TrafficResult", as_json: bool) -> None:
    if as_json:
        print_json(result.to_json())
    else:
        frames = f"{result.sent:,} frames"
        done = f"Sent {frames}" if result.delivered else f"Gave {frames} to the adapter, delivery not confirmed"
        say(f"{done}, at most {result.late_us / 1e3:.1f} ms late.")
        for fault, count in result.struck:
            say(f"{fault}: {count:,} frames")
    if result.error:
        raise result.error
