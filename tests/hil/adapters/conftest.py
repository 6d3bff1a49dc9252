import json

import pytest

from limphome.hil.bus.address import BusAddress
from limphome.spec import load_plan
from tests.hil.adapters.device import MS, Clock, Event
from tests.hil.tank import BUS_MONITORS, flow_frames, write_log, write_tank


@pytest.fixture(scope="session")
def plan(tmp_path_factory):
    """FLOW has a counter, a checksum and a timeout of 200 ms."""
    return load_plan(write_tank(tmp_path_factory.mktemp("tank"), monitors=BUS_MONITORS).with_name("monitors.toml"))


class Rig:
    """Two channels of one kind of adapter, in made-up time, and the commands that use them."""

    def __init__(self, limphome, plan, monkeypatch, folder):
        self.clock = Clock(monkeypatch)
        self._limphome, self._plan, self._monkeypatch, self._folder = limphome, plan, monkeypatch, folder

    def plug_in(self, kind, *keywords, **settings):
        """Returns the first channel's device."""
        self.devices = self.near, self.far = kind(self.clock), kind(self.clock)
        for device in self.devices:
            vars(device).update(settings)
        self._channels = kind.install(self._monkeypatch, self.devices)
        self._keywords = [*keywords, *["sleep_after_open=0"] * (kind.interface == "slcan")]
        return self.near

    def address(self, bitrate=500_000):
        return BusAddress.parse(self.near.interface, self._channels[0], bitrate, self._keywords)

    def flow(self, times_ms):
        frames = flow_frames(self._plan, len(times_ms))
        return [Event(round(ms * MS), "data", *frame) for ms, frame in zip(times_ms, frames, strict=True)]

    def run(self, *command, bitrate=500_000):
        """The result also has `json`."""
        options = ["-i", self.near.interface, "-c", self._channels[0], *["-b", bitrate] * bool(bitrate)]
        result = self._limphome(*command, *options, *(x for each in self._keywords for x in ("--bus-kwargs", each)))
        result.json = json.loads(result.stdout) if result.stdout.startswith("{") else None
        return result

    def watch(self, seconds, *options, **keywords):
        return self.run("watch", self._plan.path, "--duration", seconds, "--json", *options, **keywords)

    def rest(self, count, period_s, *options):
        log = write_log(self._folder / "drive.log", flow_frames(self._plan, count), period_s)
        return self.run("bench", "rest", log, "--monitors", self._plan.path, "--once", *options)

    def gateway(self, seconds, *options):
        return self.run("bench", "gateway", "--to", self._channels[1], "--duration", seconds, "--json", *options)


@pytest.fixture
def rig(limphome, plan, monkeypatch, tmp_path):
    return Rig(limphome, plan, monkeypatch, tmp_path)
