"""limphome ecu: a model's ECU on a live bus."""

import math
import time
from pathlib import Path
from typing import TYPE_CHECKING

import click

from limphome.cli._bus import bus_address, bus_options, duration_option, fault_option
from limphome.cli._common import PATH, json_option, note, print_json, say
from limphome.errors import InputError
from limphome.hil.stopping import stop_requests

if TYPE_CHECKING:
    from limphome.monitor.memory import FaultMemory
    from limphome.spec import Plan


@click.command()
@click.argument("campaign", type=PATH)
@bus_options()
@duration_option
@click.option("--scenario", metavar="NAME", help="Run the plant here too, in this scenario, and send its frames.")
@fault_option("A fault to inject; it implies a scenario.")
@click.option(
    "--seed", type=click.IntRange(min=0), default=1, show_default=True, help="For noise and the faults' sizes."
)
@click.option("--dm1", metavar="ADDRESS", help="Also send J1939 DM1, from this source address, such as 0x00.")
@click.option("--as-real", is_flag=True, help="Act as a real ECU does: keep its own time, and take no faults by UDS.")
@json_option
def command(
    campaign: Path,
    interface: str,
    channel: str,
    bitrate: int | None,
    bus_options: tuple[str, ...],
    duration: float | None,
    scenario: str | None,
    faults: tuple[str, ...],
    seed: int,
    dm1: str | None,
    as_real: bool,
    as_json: bool,
) -> None:
    """Run the simulated ECU of CAMPAIGN on a live bus, until Ctrl-C. This transmits, and runs the model's code.

    It answers UDS on 0x7E0 and 0x7E8, and OBD-II on 0x7DF, with or without a plant.
    """
    from limphome.dbc import format_id
    from limphome.experiment.campaign_file import load_campaign
    from limphome.hil.bus.link import BusLink
    from limphome.hil.ecu.server import EcuServer, OwnPlant, dm1_sender
    from limphome.hil.faults import faults_in_scenario
    from limphome.sim.model import Model

    address = bus_address(interface, channel, bitrate, bus_options)
    model, own = Model(load_campaign(campaign)), None
    if scenario or faults:
        scenario = scenario or model.campaign.table.scenarios[0].name
        own = OwnPlant(scenario, seed, faults_in_scenario(model.campaign, scenario, faults, seed))
    sender = None if dm1 is None else dm1_sender(model, _source_address(dm1))
    server = EcuServer(model, as_real=as_real, own=own, dm1=sender)
    for fault in own.faults if own else ():
        note(f"Fault: {fault}")
    with stop_requests() as stop, BusLink(address, "the simulated ECU's frames and diagnostic responses", note) as link:
        end_s = time.monotonic() + (math.inf if duration is None else duration)
        ids = f"{format_id(server.wiring.request_id)} and {format_id(server.wiring.response_id)}"
        note(f"The ECU is ready, with UDS on {ids}. Ctrl-C ends it.")
        try:
            while not stop.is_set() and time.monotonic() < end_s:
                server.serve(link, note)
        finally:
            _print_memory(model.plan, server.device.memory, as_json=as_json)


def _print_memory(plan: "Plan", memory: "FaultMemory", *, as_json: bool) -> None:
    from limphome.hil.diag.records import STORED

    pairs = zip(plan.events, memory.status, strict=True)
    stored = [
        {"monitor": each.monitor, "code": each.code, "status": status} for each, status in pairs if status & STORED
    ]
    if as_json:
        print_json({"dtcs": stored})
    else:
        say(f"DTCs in its memory: {', '.join(str(dtc['code']) for dtc in stored) or 'none'}")


def _source_address(text: str) -> int:
    try:
        address = int(text, 0)
    except ValueError:
        address = -1
    if not 0 <= address <= 253:
        raise InputError(f'--dm1: "{text}" is no J1939 source address; give one from 0x00 to 0xFD')
    return address
