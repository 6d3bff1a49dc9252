"""limphome bench: be the rest of the system for a device on CAN."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from limphome.cli._bus import SECONDS, bus_address, bus_options, duration_option, fault_option
from limphome.cli._common import EXIT_FOUND, PATH, json_option, note, print_json, say
from limphome.cli._recordings import time_unit_option, warn_of
from limphome.errors import InputError, SetupError, unknown
from limphome.hil.stopping import stop_requests

if TYPE_CHECKING:
    from limphome.dbc import Recording
    from limphome.hil.bus.link import BusLink
    from limphome.hil.traffic.injector import Injector
    from limphome.hil.traffic.messages import Messages
    from limphome.spec import Plan

_seed_option = click.option(
    "--seed", type=click.IntRange(min=0), default=1, show_default=True, help="For what is drawn."
)
_dbc_option = click.option("--dbc", type=PATH, metavar="FILE", help="The database.")
_monitors_option = click.option(
    "--monitors", type=PATH, metavar="FILE", help="In place of --dbc: a monitor file, with its checksums and counters."
)
_late_option = click.option(
    "--late", type=SECONDS, default=0.02, show_default=True, help="A run in which a frame is later is marked invalid."
)


@click.group()
def command() -> None:
    """Be the rest of the system for a device on CAN, with injected faults. Each of these transmits."""


@command.command()
@click.argument("campaign", type=PATH)
@bus_options()
@click.option("--scenario", metavar="NAME", help="By default, the first.")
@fault_option("A fault outside the ECU.")
@_seed_option
@click.option("--duration", type=SECONDS, help="End after this many seconds.  [default: the scenario's]")
@json_option
def plant(
    campaign: Path,
    interface: str,
    channel: str,
    bitrate: int | None,
    bus_options: tuple[str, ...],
    scenario: str | None,
    faults: tuple[str, ...],
    seed: int,
    duration: float | None,
    as_json: bool,
) -> None:
    """Run the plant of CAMPAIGN in real time, driven by the ECU's frames. This runs the model's code.

    It leaves the ECU's diagnostics to you. Exit status 1 if a safety goal is violated, and 2 if the run is invalid.
    """
    from limphome.experiment.campaign_file import load_campaign
    from limphome.hil.bench.plant import WiredPlant
    from limphome.hil.bench.wiring import BenchWiring
    from limphome.hil.bus.link import BusLink
    from limphome.hil.faults import faults_in_scenario
    from limphome.hil.pacing import Pacer
    from limphome.sim.model import Model

    address = bus_address(interface, channel, bitrate, bus_options)
    model = Model(file := load_campaign(campaign))
    table = file.scenario(scenario or file.table.scenarios[0].name)
    wired = WiredPlant(model, BenchWiring(model), table.name, seed)
    end_us = table.duration_us if duration is None else round(duration * 1e6)
    for fault in faults_in_scenario(file, table.name, faults, seed):
        if model.is_inside_ecu(fault):
            raise InputError(f"the plant cannot make a fault inside the ECU: {fault}")
        if fault.onset_us >= end_us:
            raise InputError(f"the run ends at {end_us / 1e6:g} s, before this fault begins: {fault}")
        wired.inject(fault)
        note(f"Fault: {fault}")
    with BusLink(address, "the plant's frames, with its faults", note) as link, _running(None) as (goes_on, failures):
        ended = wired.run(link, pacer := Pacer(), end_us, goes_on)

    invalid = None
    if failures:
        invalid = str(failures[0])
    elif wired.unheard:
        invalid = "the ECU's frames did not come, so nothing drove the plant"
    elif pacer.worst_us > file.table.bench.late_us:
        invalid = f"the plant was {pacer.worst_us / 1e3:.1f} ms late, which is more than [bench] late allows"
    elif wired.heartbeat.worst_us > file.table.bench.late_us:
        invalid = f"the ECU was {wired.heartbeat.worst_us / 1e3:.1f} ms late, which is more than [bench] late allows"
    elif link.losses.dropped or link.losses.damaged:
        invalid = "frames were lost"
    elif not (ended or wired.violations):
        invalid = "it was stopped before its end"
    violations = [{"goal": each.goal, "time_s": each.time_us / 1e6} for each in wired.violations]
    if as_json:
        result = {"valid": not invalid, "late_s": pacer.worst_us / 1e6, "level": wired.level, "violations": violations}
        print_json(result)
    elif violations or not invalid:
        verdict = "; ".join(f'"{each["goal"]}" was violated at {each["time_s"]:.3f} s' for each in violations)
        say(f"{verdict or 'No goal was violated'}. Level: {wired.level}. At most {pacer.worst_us / 1e3:.1f} ms late.")
    if invalid:
        raise SetupError(f"the run is invalid: {invalid}")
    if violations:
        raise click.exceptions.Exit(EXIT_FOUND)


@command.command()
@click.argument("log", type=PATH)
@_dbc_option
@_monitors_option
@bus_options()
@click.option("--from", "recorded", metavar="CHANNEL", help="Which of the recording's channels to send.")
@click.option("--without", multiple=True, metavar="NAME", help="A message, id or node that the device sends itself.")
@fault_option('A fault on a message, a MESSAGE.SIGNAL or the "bus".')
@_seed_option
@click.option("--once", is_flag=True, help="End with the recording, and do not start it again.")
@duration_option
@_late_option
@time_unit_option
@json_option
def rest(
    log: Path,
    dbc: Path | None,
    monitors: Path | None,
    interface: str,
    channel: str,
    bitrate: int | None,
    bus_options: tuple[str, ...],
    recorded: str | None,
    without: tuple[str, ...],
    faults: tuple[str, ...],
    seed: int,
    once: bool,
    duration: float | None,
    late: float,
    time_unit: str | None,
    as_json: bool,
) -> None:
    """Send the recording LOG again and again, as a restbus simulation, until Ctrl-C.

    Counters and checksums stay right. With --dbc they are learned from LOG, as `limphome learn` does.
    Exit status 2 if the run is invalid.
    """
    from limphome.dbc import Recording
    from limphome.hil.bus.link import BusLink
    from limphome.hil.pacing import Pacer
    from limphome.hil.traffic.messages import Messages
    from limphome.hil.traffic.rest import Restbus, survey

    address = bus_address(interface, channel, bitrate, bus_options)
    recording = Recording(log, time_unit)
    recorded, ids = survey(recording, recorded)
    warn_of(recording)
    messages = Messages(_plan(dbc, monitors, (recording, recorded)), recorded)
    sender, injector = Restbus(recording, messages, ids, without), _injector(messages, faults, seed)
    if sender.verbatim and not once:
        note(f"With unknown checksums, these go out as recorded, and jump at each repeat: {', '.join(sender.verbatim)}")
    with BusLink(address, f"{len(sender.ids)} ids of {log.name}, with {len(faults) or 'no'} faults", note) as link:
        pacer = Pacer()
        with _running(duration) as (goes_on, failures):
            sender.send(link, injector, pacer, once=once, goes_on=goes_on)
        delivered = _confirm_delivery([link], failures)
    _summarise(sender.sent, pacer.worst_us, late, [injector], [], failures, delivered=delivered, as_json=as_json)


@command.command()
@_dbc_option
@_monitors_option
@bus_options()
@click.option("--to", "other", required=True, metavar="CHANNEL", help="The channel of the second bus.")
@click.option("--to-interface", metavar="NAME", help="Its interface.  [default: the same]")
@click.option("--bus", "name", metavar="NAME", help="Which [[bus]] of the monitor file this is.")
@fault_option('A fault on a message, a MESSAGE.SIGNAL or the "bus", in either direction.')
@_seed_option
@duration_option
@_late_option
@json_option
def gateway(
    dbc: Path | None,
    monitors: Path | None,
    interface: str,
    channel: str,
    bitrate: int | None,
    bus_options: tuple[str, ...],
    other: str,
    to_interface: str | None,
    name: str | None,
    faults: tuple[str, ...],
    seed: int,
    duration: float | None,
    late: float,
    as_json: bool,
) -> None:
    """Pass the frames between two buses, both ways, until Ctrl-C. Exit status 2 if the run is invalid."""
    from limphome.hil.bus.link import BusLink
    from limphome.hil.traffic.gateway import Gateway
    from limphome.hil.traffic.messages import Messages

    near = bus_address(interface, channel, bitrate, bus_options)
    far = bus_address(to_interface or interface, other, bitrate, bus_options)
    if near == far:
        raise InputError("a gateway needs two buses, but -c and --to name the same")
    plan = _plan(dbc, monitors, None)
    names = list(dict.fromkeys(bus.channel or "" for bus in plan.buses)) or [""]
    if name not in names and (name is not None or len(names) > 1):
        raise InputError(f"--bus: {unknown('bus', name or '', filter(None, names))}", plan.path)
    messages = Messages(plan, name or names[0])
    injectors = _injector(messages, faults, seed), _injector(messages, faults, seed, tell=False)
    with BusLink(near, f"the frames of {far}", note) as one, BusLink(far, f"the frames of {near}", note) as two:
        passing = Gateway((one, two), injectors)
        with _running(duration) as (goes_on, failures):
            passing.run(goes_on)
        delivered = _confirm_delivery([one, two], failures)
    late_us = passing.worst_lateness_us
    _summarise(passing.sent, late_us, late, injectors, [one, two], failures, delivered=delivered, as_json=as_json)


def _plan(dbc: Path | None, monitors: Path | None, learn_from: "tuple[Recording, str] | None") -> "Plan":
    import tomlkit

    from limphome.dbc import load_database
    from limphome.files.tomlfile import TomlFile
    from limphome.learn.document import learn
    from limphome.spec.load import load_plan, plan_from

    if dbc and monitors:
        raise InputError("give either --dbc or --monitors")
    if monitors:
        return load_plan(monitors)
    place, text = Path("monitors.toml"), ""
    if dbc:
        database, place = load_database(dbc), dbc.with_name(place.name)
        if learn_from:
            note(f"Learning the counters and checksums of {learn_from[0].path.name}.")
            text = learn(learn_from[0], place, [(learn_from[1], database)]).text
        else:
            text = tomlkit.dumps({"bus": [{"dbc": dbc.name}]})
    return plan_from(TomlFile.parse(text, place))


def _injector(messages: "Messages", texts: Sequence[str], seed: int, *, tell: bool = True) -> "Injector":
    from limphome.faults.kinds import Kinds
    from limphome.hil.faults import parse_fault
    from limphome.hil.traffic.injector import Injector

    faults = [parse_fault(None, text, seed=seed + place) for place, text in enumerate(texts)]
    injector = Injector(messages, faults, Kinds(Path()), note)
    for fault in faults if tell else ():
        note(f"Fault: {fault}")
    return injector


@contextmanager
def _running(duration_s: float | None) -> Iterator[tuple[Callable[[], bool], list[SetupError]]]:
    """Yields whether to go on, and a list that takes an adapter's failure, so that the counts still come out."""
    failures: list[SetupError] = []
    end_s = time.monotonic() + (math.inf if duration_s is None else duration_s)
    with stop_requests() as stop:
        note("Running. Ctrl-C ends it.")
        try:
            yield lambda: not stop.is_set() and time.monotonic() < end_s, failures
        except SetupError as error:
            failures.append(error)


def _confirm_delivery(links: "Sequence[BusLink]", failures: list[SetupError]) -> bool:
    """An adapter takes frames into its queue also when no other node is there to acknowledge them."""
    if failures:
        return False
    try:
        unconfirmed = [link for link in links if not link.confirm_delivery()]
    except SetupError as error:
        failures.append(error)
        return False
    for link in unconfirmed:
        note(f"{link.address}: no other node was heard, and the adapter cannot tell whether any took the frames.")
    return not unconfirmed


def _summarise(
    sent: int,
    late_us: int,
    limit_s: float,
    injectors: "Sequence[Injector]",
    sources: "Sequence[BusLink]",
    failures: list[SetupError],
    *,
    delivered: bool,
    as_json: bool,
) -> None:
    struck = [
        (str(ways[0].fault), sum(strike.frames for strike in ways))
        for ways in zip(*(injector.strikes for injector in injectors), strict=True)
    ]
    lost = sum(link.losses.dropped + link.losses.damaged for link in sources)
    problems = [f"the fault met no frame: {fault}" for fault, frames in struck if not frames]
    problems += [f"frames were lost {lost:,} times"] * bool(lost)
    problems += [f"a frame was later than the limit of {limit_s * 1e3:g} ms"] * (late_us > limit_s * 1e6)
    if as_json:
        faults = [{"fault": fault, "frames": frames} for fault, frames in struck]
        result = {"sent": sent, "late_s": late_us / 1e6, "valid": not (problems or failures), "faults": faults}
        print_json(result | {"delivery_confirmed": delivered})
    else:
        done = f"Sent {sent:,} frames" if delivered else f"Gave {sent:,} frames to the adapter, delivery not confirmed"
        say(f"{done}, at most {late_us / 1e3:.1f} ms late.")
        for fault, frames in struck:
            say(f"{fault}: {frames:,} frames")
    if failures:
        raise failures[0]
    if problems:
        raise SetupError(f"the run is invalid: {'; '.join(problems)}")
