"""Made-up traffic, and the monitor file that is learned from it."""

import random
import re
import tomllib
from dataclasses import dataclass

from limphome.dbc import EXTENDED, Recording, load_database
from limphome.files.tomlfile import TomlFile
from limphome.learn.document import draft_from
from limphome.replay.player import Replay
from limphome.spec.load import plan_from

J1939 = """BA_DEF_ BO_ "VFrameFormat" ENUM "StandardCAN","ExtendedCAN","reserved","J1939PG";
BA_DEF_DEF_ "VFrameFormat" "J1939PG";"""


def periodic(frame_id, payloads, period_ms=10, start_ms=0, channel="can0"):
    return [
        (round(1000 * (start_ms + index * period_ms)), channel, frame_id, bytes(data))
        for index, data in enumerate(payloads)
    ]


def noise(count, length=8, seed=0):
    rng = random.Random(seed)
    return [bytearray(rng.randbytes(length)) for _ in range(count)]


def write_log(path, frames):
    with path.open("w", encoding="utf-8") as file:
        for time_us, channel, frame_id, data in sorted(frames, key=lambda frame: frame[0]):
            digits = f"{frame_id & ~EXTENDED:08X}" if frame_id & EXTENDED else f"{frame_id:03X}"
            file.write(
                f"({time_us / 1e6 + 1000:.6f}) {channel} {digits}{'##0' if len(data) > 8 else '#'}{data.hex()}\n"
            )
    return path


def write_dbc(path, body):
    path.write_text('VERSION ""\nNS_ :\nBS_:\nBU_: X\n' + body + "\n", encoding="utf-8")
    return path


def message(frame_id, name, *signals, length=8):
    """Each signal is "NAME start|length@1+", with its factor, range and unit if they matter."""
    lines = [f"BO_ {frame_id} {name}: {length} X"]
    for signal in signals:
        head, layout, rest = re.fullmatch(r"(.*?) (\d+\|\d+@\d[-+])(.*)", signal).groups()
        lines.append(f" SG_ {head} : {layout}" + (rest or ' (1,0) [0|0] ""') + " X")
    return "\n".join(lines) + "\n\n"


def uncommented(text):
    return re.sub(r"(?m)^# ", "", text)


def findings(text, path, frames):
    replay = Replay(plan_from(TomlFile.parse(text, path)))
    replay.feed(frames)
    return replay.findings()


@dataclass
class Outcome:
    text: str
    warnings: list
    faults: list  # on the traffic that it was learned from: monitor and reason

    def __getitem__(self, name):
        return self.monitors[name]

    @property
    def monitors(self):
        return {table["name"]: table for table in tomllib.loads(self.text)["monitor"]}

    @property
    def with_suggestions(self):
        return {table["name"]: table for table in tomllib.loads(uncommented(self.text))["monitor"]}


def learned(folder, frames, dbc=None, *, healthy=True):
    """Also holds every file to its promises: it loads and finds nothing more with its suggestions than without."""
    recording, output = Recording(write_log(folder / "drive.log", frames)), folder / "monitors.toml"
    databases = [(None, load_database(write_dbc(folder / "car.dbc", dbc)))] if dbc else []
    draft = draft_from([recording], output, databases)
    result = draft.write()
    faults, with_suggestions = (
        [(dtc.monitor, dtc.reason) for dtc in findings(text, output, recording).dtcs]
        for text in (result.text, uncommented(result.text))
    )
    assert faults == with_suggestions
    assert bool(faults) != healthy
    return Outcome(result.text, draft.warnings, faults)
