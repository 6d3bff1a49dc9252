"""One run of a plant in real time for `limphome bench plant`, and whether it is valid."""

from collections.abc import Sequence
from dataclasses import dataclass

from limphome.errors import InputError
from limphome.experiment.campaign_file import CampaignFile
from limphome.experiment.target import Violation
from limphome.hil.bench.plant import WiredPlant
from limphome.hil.bench.wiring import BenchWiring
from limphome.hil.bus.address import BusAddress
from limphome.hil.bus.link import Announce, BusLink
from limphome.hil.faults import faults_in_scenario
from limphome.hil.pacing import Pacer
from limphome.hil.stopping import running
from limphome.sim.model import Model


@dataclass(frozen=True)
class PlantResult:
    """`invalid` says why the run does not show that the goals were kept. It is empty for a valid run."""

    violations: Sequence[Violation]
    level: str
    late_us: int
    invalid: str

    def to_json(self) -> dict[str, object]:
        violations = [{"goal": each.goal, "time_s": each.time_us / 1e6} for each in self.violations]
        return {"valid": not self.invalid, "late_s": self.late_us / 1e6, "level": self.level, "violations": violations}


def run_plant(
    campaign: CampaignFile,
    address: BusAddress,
    announce: Announce,
    *,
    scenario: str | None,
    faults: Sequence[str],
    seed: int,
    duration_s: float | None,
) -> PlantResult:
    """By default it runs the whole of the first scenario. The `faults` are written as on the command line."""
    model = Model(campaign)
    table = campaign.scenario(scenario or campaign.table.scenarios[0].name)
    plant = WiredPlant(model, BenchWiring(model), table.name, seed)
    end_us = table.duration_us if duration_s is None else round(duration_s * 1e6)
    for fault in faults_in_scenario(campaign, table.name, faults, seed):
        if model.is_inside_ecu(fault):
            raise InputError(f"the plant cannot make a fault inside the ECU: {fault}")
        if fault.onset_us >= end_us:
            raise InputError(f"the run ends at {end_us / 1e6:g} s, before this fault begins: {fault}")
        plant.inject(fault)
        announce(f"Fault: {fault}")
    purpose = "the plant's frames, with its faults"
    with BusLink(address, purpose, announce) as link, running(None, announce) as (goes_on, failures):
        ended = plant.run(link, pacer := Pacer(), end_us, goes_on)

    invalid, allowed_us = "", campaign.table.bench.late_us
    if failures:
        invalid = str(failures[0])
    elif plant.unheard:
        invalid = "the ECU's frames did not come, so nothing drove the plant"
    elif pacer.worst_us > allowed_us:
        invalid = f"the plant was {pacer.worst_us / 1e3:.1f} ms late, which is more than [bench] late allows"
    elif plant.heartbeat.worst_us > allowed_us:
        invalid = f"the ECU was {plant.heartbeat.worst_us / 1e3:.1f} ms late, which is more than [bench] late allows"
    elif link.losses.dropped or link.losses.damaged:
        invalid = "frames were lost"
    elif not (ended or plant.violations):
        invalid = "it was stopped before its end"
    return PlantResult(plant.violations, plant.level, pacer.worst_us, invalid)
