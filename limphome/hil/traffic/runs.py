"""One run of a restbus simulation or of a gateway, with its faults, and whether it is valid."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import tomlkit

from limphome.dbc import Recording, load_database
from limphome.errors import InputError, SetupError, unknown
from limphome.faults.kinds import Kinds
from limphome.files.tomlfile import TomlFile
from limphome.hil.bus.address import BusAddress
from limphome.hil.bus.link import Announce, BusLink
from limphome.hil.faults import parse_fault
from limphome.hil.pacing import Pacer
from limphome.hil.stopping import running
from limphome.hil.traffic.gateway import Gateway
from limphome.hil.traffic.injector import Injector
from limphome.hil.traffic.messages import Messages
from limphome.hil.traffic.rest import Restbus, survey
from limphome.learn.document import learn
from limphome.spec import Plan
from limphome.spec.load import load_plan, plan_from


@dataclass(frozen=True)
class TrafficResult:
    """`struck` has each fault with the number of frames that it met. With an `error`, the run is invalid."""

    sent: int
    late_us: int
    struck: Sequence[tuple[str, int]]
    delivered: bool
    error: SetupError | None

    def to_json(self) -> dict[str, object]:
        faults = [{"fault": fault, "frames": frames} for fault, frames in self.struck]
        result = {"sent": self.sent, "late_s": self.late_us / 1e6, "valid": not self.error, "faults": faults}
        return result | {"delivery_confirmed": self.delivered}


@dataclass(frozen=True)
class TrafficRun:
    """The messages are those of `monitors` or of `dbc`. A frame that is later than `late_s` makes the run invalid."""

    announce: Announce
    address: BusAddress
    dbc: Path | None
    monitors: Path | None
    faults: Sequence[str]
    seed: int
    duration_s: float | None
    late_s: float

    def restbus(self, recording: Recording, channel: str | None, without: Sequence[str], once: bool) -> TrafficResult:
        channel, ids = survey(recording, channel)
        for warning in recording.warnings:
            self.announce(f"{recording.path}: {warning}")
        messages = Messages(self._plan(learn_from=(recording, channel)), channel)
        sender, (injector,) = Restbus(recording, messages, ids, without), self._injectors(messages, 1)
        if sender.verbatim and not once:
            names = ", ".join(sender.verbatim)
            self.announce(f"With unknown checksums, these go out as recorded, and jump at each repeat: {names}")
        purpose = f"{len(sender.ids)} ids of {recording.path.name}, with {len(self.faults) or 'no'} faults"
        with BusLink(self.address, purpose, self.announce) as link:
            pacer = Pacer()
            with running(self.duration_s, self.announce) as (goes_on, failures):
                sender.send(link, injector, pacer, once=once, goes_on=goes_on)
            delivered = self._confirm_delivery([link], failures)
        return self._judge(link.sent, pacer.worst_us, [injector], 0, delivered, failures)

    def gateway(self, far: BusAddress, bus: str | None) -> TrafficResult:
        """`bus` names the monitor file's [[bus]] whose frames pass."""
        near, plan, announce = self.address, self._plan(), self.announce
        names = list(dict.fromkeys(each.channel or "" for each in plan.buses)) or [""]
        if bus not in names and (bus is not None or len(names) > 1):
            raise InputError(f"--bus: {unknown('bus', bus or '', filter(None, names))}", plan.path)
        there, back = self._injectors(Messages(plan, bus or names[0]), 2)
        with (
            BusLink(near, f"the frames of {far}", announce) as one,
            BusLink(far, f"the frames of {near}", announce) as two,
        ):
            passing = Gateway((one, two), (there, back))
            with running(self.duration_s, announce) as (goes_on, failures):
                passing.run(goes_on)
            delivered = self._confirm_delivery([one, two], failures)
        lost = sum(link.losses.dropped + link.losses.damaged for link in (one, two))
        return self._judge(one.sent + two.sent, passing.worst_lateness_us, [there, back], lost, delivered, failures)

    def _plan(self, learn_from: tuple[Recording, str] | None = None) -> Plan:
        if self.dbc and self.monitors:
            raise InputError("give either --dbc or --monitors")
        if self.monitors:
            return load_plan(self.monitors)
        path, text = Path("monitors.toml"), ""
        if self.dbc:
            database, path = load_database(self.dbc), self.dbc.with_name(path.name)
            if learn_from:
                self.announce(f"Learning the counters and checksums of {learn_from[0].path.name}.")
                text = learn(learn_from[0], path, [(learn_from[1], database)]).text
            else:
                text = tomlkit.dumps({"bus": [{"dbc": self.dbc.name}]})
        return plan_from(TomlFile.parse(text, path))

    def _injectors(self, messages: Messages, directions: int) -> list[Injector]:
        faults = [parse_fault(None, text, seed=self.seed + index) for index, text in enumerate(self.faults)]
        injectors = [Injector(messages, faults, Kinds(Path()), self.announce) for _ in range(directions)]
        for fault in faults:
            self.announce(f"Fault: {fault}")
        return injectors

    def _confirm_delivery(self, links: Sequence[BusLink], failures: list[SetupError]) -> bool:
        """An adapter takes frames into its queue also when no other node is there to acknowledge them."""
        if failures:
            return False
        try:
            unconfirmed = [link.address for link in links if not link.confirm_delivery()]
        except SetupError as error:
            failures.append(error)
            return False
        for bus in unconfirmed:
            self.announce(f"{bus}: no other node was heard, and the adapter cannot tell whether any took the frames.")
        return not unconfirmed

    def _judge(
        self, sent: int, late_us: int, injectors: list[Injector], lost: int, delivered: bool, failures: list[SetupError]
    ) -> TrafficResult:
        struck = [
            (str(ways[0].fault), sum(strike.frames for strike in ways))
            for ways in zip(*(injector.strikes for injector in injectors), strict=True)
        ]
        problems = [f"the fault met no frame: {fault}" for fault, frames in struck if not frames]
        problems += [f"frames were lost {lost:,} times"] * bool(lost)
        problems += [f"a frame was later than the limit of {self.late_s * 1e3:g} ms"] * (late_us > self.late_s * 1e6)
        invalid = SetupError(f"the run is invalid: {'; '.join(problems)}") if problems else None
        return TrafficResult(sent, late_us, struck, delivered, failures[0] if failures else invalid)
