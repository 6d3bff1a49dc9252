"""limphome ecu: a model's ECU on a live bus."""

from pathlib import Path

import click

from limphome.cli._bus import address_options, duration_option, fault_option, seed_option
from limphome.cli._common import PATH, json_option, note, print_json, say
from limphome.errors import InputError
from limphome.hil.bus.address import BusAddress
from limphome.hil.stopping import stop_requests, until


@click.command()
@click.argument("campaign", type=PATH)
@address_options
@duration_option
@click.option("--scenario", metavar="NAME", help="Run the plant here too, in this scenario, and send its frames.")
@fault_option("A fault to inject; it implies a scenario.")
@seed_option("For noise and the faults' sizes.")
@click.option("--dm1", metavar="ADDRESS", help="Also send J1939 DM1, from this source address, such as 0x00.")
@click.option("--as-real", is_flag=True, help="Act as a real ECU does: keep its own time, and take no faults by UDS.")
@json_option
def command(
    campaign: Path,
    address: BusAddress,
    duration_s: float | None,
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

    model, own = Model(load_campaign(campaign)), None
    if scenario or faults:
        scenario = scenario or model.campaign.table.scenarios[0].name
        own = OwnPlant(scenario, seed, faults_in_scenario(model.campaign, scenario, faults, seed))
    sender = None if dm1 is None else dm1_sender(model, _source_address(dm1))
    server = EcuServer(model, as_real=as_real, own=own, dm1=sender)
    note(*(f"Fault: {fault}" for fault in (own.faults if own else ())))
    with stop_requests() as stop, BusLink(address, "the simulated ECU's frames and diagnostic responses", note) as link:
        goes_on = until(stop, duration_s)
        ids = f"{format_id(server.wiring.request_id)} and {format_id(server.wiring.response_id)}"
        note(f"The ECU is ready, with UDS on {ids}. Ctrl-C ends it.")
        try:
            while goes_on():
                server.serve(link, note)
        finally:
            stored = server.stored_dtcs()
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
