"""Monitors that produce one signal out of several channels. The signal has the monitor's name."""

import re
from dataclasses import replace
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from limphome.files.tomlfile import key_error
from limphome.files.units import DurationUs
from limphome.monitor.standby import Standby
from limphome.monitor.voters import TripVoter, Voter
from limphome.spec import counts
from limphome.spec.config import Config
from limphome.spec.kinds.base import MAX_LIST, Code, Context, Count, Lowered, MonitorTable, Name, Number, Size
from limphome.spec.nodes import VoterNode
from limphome.spec.plan import PlannedSignal


class RedundantTable(MonitorTable):
    """The monitor fails when the group does. Each channel has a DTC of its own, so that masked faults are logged."""

    signals: tuple[Name, ...] = Field(min_length=1, max_length=MAX_LIST)
    channel_dtcs: tuple[Code, ...] = Field((), description="A code for each signal")
    channel_reaction: Name | None = Field(None, description="The level to go to when a channel is faulty or lost")

    @model_validator(mode="after")
    def _a_code_for_each(self) -> Self:
        if self.channel_dtcs and len(self.channel_dtcs) != len(self.signals):
            raise key_error("channel_dtcs", f"needs {len(self.signals)} codes, one for each signal")
        if self.run != "continuously" or self.every is not None:
            key = "run" if self.every is None else "every"
            raise key_error(key, "cannot be set here, since the output must always follow the channels")
        return self

    @property
    def given_codes(self) -> list[tuple[str, int]]:
        return super().given_codes + [("channel_dtcs", code) for code in self.channel_dtcs]

    @property
    def produces(self) -> dict[str, tuple[str, ...]]:
        return {self.name: self.signals}


class VoterTable(RedundantTable):
    """M out of N channels must agree. With `trip_above` or `trip_below`, M out of N must demand a trip."""

    failure_type = 0x62

    kind: Literal["voter"]
    vote: str = Field(examples=["1oo2", "1oo2D", "2oo3"])
    tolerance: Size = 0
    select: Literal["first", "median", "mean", "min", "max"] = "median"
    trip_above: Number | None = None
    trip_below: Number | None = None
    exclude_after: Count | None = Field(None, description="Votes lost in a row until a channel loses its own")
    readmit_after: Count | None = Field(None, description="Votes agreed in a row until it is let back in")

    @model_validator(mode="after")
    def _keys_fit(self) -> Self:
        match = re.fullmatch(r"([1-9]\d?)oo([1-9]\d?)D?", self.vote, re.IGNORECASE)
        if not match or int(match[1]) > int(match[2]):
            raise key_error("vote", 'should be M out of N, like "2oo3" or "1oo2D"')
        if int(match[2]) != len(self.signals):
            raise key_error("vote", f"needs {match[2]} signals, but there are {len(self.signals)}")
        given = self.model_fields_set & {"trip_above", "trip_below", "tolerance", "select"}
        if (trip := min(given - {"tolerance", "select"}, default=None)) and given != {trip}:
            raise key_error(max(given - {trip}), f"cannot stand beside {trip}")
        if self.readmit_after and not self.exclude_after:
            raise key_error("readmit_after", "needs exclude_after")
        return self

    def lower(self, context: Context) -> Lowered:
        inputs, signals = context.signals(self.signals, "signals")
        # Never rounded, since others hold the output against limits. The mean adds up the channels' distances.
        scale = counts.common(signals)
        magnitude = scale.magnitude(plus=len(inputs) * scale.within(self.tolerance) if self.select == "mean" else 0)
        output = replace(scale.signal, name=self.name, channels=inputs)
        cls: type = TripVoter
        reading: dict[str, Any]
        if self.trip_above is not None:
            reading = {"threshold": counts.least(output, self.trip_above), "direction": "above"}
        elif self.trip_below is not None:
            reading = {"threshold": counts.greatest(output, self.trip_below), "direction": "below"}
        else:
            cls, reading = Voter, {"tolerance": scale.within(self.tolerance), "select": self.select}
        if cls is TripVoter:
            reading["diagnostics"] = self.vote.upper().endswith("D")
            output = PlannedSignal(self.name, channels=inputs, raw_range=(0, 1))
        voter: Config[Any] = Config(
            cls,
            channels=len(inputs),
            required=int(self.vote.lower().partition("o")[0]),
            exclude_after=self.exclude_after,
            readmit_after=self.readmit_after,
            **reading,
        )
        outputs = (context.names.add_signal(output),)
        node = VoterNode(voter=voter, inputs=inputs, gains=scale.gains, outputs=outputs, magnitude=magnitude)
        return Lowered(node, stand_in=replace(node, voter=Config(cls, channels=1, required=1, **reading)))


class StandbyTable(RedundantTable):
    """The first channel works, and the next takes over when it is lost. `NAME.active` counts the channels from 0."""

    kind: Literal["standby"]
    start: DurationUs = Field(0, description="How long a cold spare needs; 0 for hot spares")

    @property
    def produces(self) -> dict[str, tuple[str, ...]]:
        return dict.fromkeys((self.name, f"{self.name}.active"), self.signals)

    def lower(self, context: Context) -> Lowered:
        inputs, signals = context.signals(self.signals, "signals")
        scale = counts.common(signals)
        output = context.names.add_signal(replace(scale.signal, name=self.name, channels=inputs))
        active = context.names.add_signal(PlannedSignal(f"{self.name}.active", raw_range=(0, len(inputs) - 1)))
        voter = Config(Standby, channels=len(inputs), start_ticks=context.ticks(self.start, "start"))
        outputs, magnitude = (output, active), scale.magnitude()
        node = VoterNode(voter=voter, inputs=inputs, gains=scale.gains, outputs=outputs, magnitude=magnitude)
        return Lowered(node, stand_in=replace(node, voter=Config(Standby, channels=1)))
