"""`limphome watch` on a full 1 Mbit/s bus: python-can's slcan interface, on a pty, from another process.

The traffic is the RAV4's powertrain bus, sped up, and the monitors are all that `limphome learn` finds in it. The
sender never waits: like an adapter, it has a small buffer, and what does not fit is lost. The driver's share is the
time in pyserial's reads. Decoding the lines is counted as ours, since limphome does that itself.

Then `watch` amid 500 error frames a second, on python-can's virtual bus, since slcan reports none. A thread sends a
message every 10 ms and leaves gaps just below and above its timeout. The frames' own stamps say which were outages.
"""

import argparse
import contextlib
import json
import os
import random
import subprocess
import sys
import tempfile
import threading
import time
import tty
from itertools import islice, pairwise
from pathlib import Path

from limphome.dbc import Recording
from limphome.hil.bus.address import BusAddress
from limphome.hil.bus.codecs import SlcanCodec
from limphome.hil.traffic.messages import Messages
from limphome.hil.traffic.rest import Restbus, survey
from limphome.hil.watch.session import BusWatch
from limphome.spec import load_plan

RECORDING = Path(__file__).resolve().parents[2] / "shared" / "data" / "recordings" / "toyota_rav4"
ADAPTER_FRAMES = 256
TARGET_SHARE = 0.5
ERROR_FRAMES_PER_S = 500
CYCLE_S, TIMEOUT_S = 0.01, 0.1
GAPS_S = (0.07, 0.09, 0.11, 0.13, 0.6)
RESOLUTION_S = 0.002  # a gap this near the timeout may count either way: the monitors' tick is 1 ms
ONE_MESSAGE = f"""
[[bus]]
[[monitor]]
name = "alive"
kind = "message"
message = "0x100"
timeout = "{TIMEOUT_S} s"
"""

# The real command, with a clock around the driver and around the whole time of watching.
TIMED_WATCH = """
import atexit, sys, time
import serial
from limphome.cli import main
from limphome.hil.watch.session import BusWatch

spent = {}
def timed(owner, name):
    plain = getattr(owner, name)
    def wrapper(*arguments):
        began = time.thread_time()
        try:
            return plain(*arguments)
        finally:
            spent[name] = spent.get(name, 0) + time.thread_time() - began
    setattr(owner, name, wrapper)
timed(serial.Serial, "read")
timed(BusWatch, "poll")
atexit.register(lambda: print("CPU", spent["poll"], spent["read"], file=sys.stderr))
main()
"""


def traffic(monitors: Path, count: int) -> list[bytes]:
    recording, codec = Recording(RECORDING / "drive.log"), SlcanCodec()
    channel, ids = survey(recording, "can0")
    frames = Restbus(recording, Messages(load_plan(monitors), channel), ids, ()).frames(once=False)
    return [codec.encode(frame_id, data, False) for _, frame_id, data in islice(frames, count)]


def send(adapter: int, lines: list[bytes], rate: int) -> int:
    """Returns how many frames found no room. If we are late ourselves, the bus pauses and does not burst."""
    waiting, done, lost, due_s = bytearray(), 0, 0, time.monotonic()
    while done < len(lines) or waiting:
        time.sleep(0.001)
        due_s = max(due_s, time.monotonic() - ADAPTER_FRAMES / 2 / rate)
        count = int((time.monotonic() - due_s) * rate)
        coming, room = lines[done : done + count], ADAPTER_FRAMES - waiting.count(b"\r")
        waiting += b"".join(coming[:room])
        done, lost, due_s = done + len(coming), lost + len(coming[room:]), due_s + count / rate
        with contextlib.suppress(BlockingIOError):
            del waiting[: os.write(adapter, waiting)]
    return lost


def python_cans_share(lines: list[bytes], rate: int) -> float:
    """What python-can's own slcan reader would take for the same rate, before any check."""
    import can

    adapter, port = os.openpty()
    spent_s = 0.0
    with can.Bus(os.ttyname(port), "slcan", sleep_after_open=0) as bus:
        for start in range(0, len(lines), 100):
            os.write(adapter, b"".join(part := lines[start : start + 100]))
            began_s = time.process_time()
            for _ in part:
                bus.recv()
            spent_s += time.process_time() - began_s
    return spent_s / len(lines) * rate


def on_a_full_bus(options: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as folder:
        log, monitors = Path(folder, "can0.log"), Path(folder, "monitors.toml")
        with (RECORDING / "drive.log").open() as both:
            log.write_text("".join(line for line in both if " can0 " in line))
        learn = ("learn", log, "--dbc", RECORDING / "toyota_new_mc_pt_generated.dbc", "-o", monitors)
        subprocess.run([sys.executable, "-m", "limphome", *learn], check=True, capture_output=True)
        count, lines = len(load_plan(monitors).monitors), traffic(monitors, round(options.seconds * options.rate))
        adapter, port = os.openpty()
        tty.setraw(port)
        os.set_blocking(adapter, False)
        command = [sys.executable, "-c", TIMED_WATCH, "watch", monitors, "-i", "slcan", "-c", os.ttyname(port)]
        with (
            Path(folder, "notes").open("w") as notes,
            subprocess.Popen([*command, "--json"], stdout=subprocess.PIPE, stderr=notes) as watch,
        ):
            while "Watching" not in Path(notes.name).read_text() and watch.poll() is None:
                time.sleep(0.01)
            began_s = time.monotonic()
            overrun = send(adapter, lines, options.rate)
            took_s = time.monotonic() - began_s
            time.sleep(0.2)
            watch.terminate()
            result = json.loads(watch.communicate()[0])
        whole_s, driver_s = map(float, Path(notes.name).read_text().splitlines()[-1].split()[1:])

    messages = result["messages"].values()
    errors = sum(each["checksum_errors"] + each["counter_errors"] for each in messages)
    ours = (whole_s - driver_s) / took_s
    print(f"slcan on a pty: {len(lines):,} frames in {took_s:.1f} s, {len(lines) / took_s:,.0f} a second")
    print(
        f"{count} monitors on {sum(each['frames'] for each in messages):,} of them; {errors} counter or checksum errors"
    )
    print(f"lost: {len(lines) - result['frames']} (target 0), {overrun} of them in the sender's buffer")
    print(f"our share: {ours:.3f} of a core, {ours / TARGET_SHARE:.2f} of the target of {TARGET_SHARE}")
    print(f"the driver's share: {driver_s / took_s:.3f} of a core")
    print(f"python-can's own slcan reader would take {python_cans_share(lines[:5000], options.rate):.2f} of a core")


def send_amid_errors(channel: str, seconds: float) -> None:
    import can

    rng, began_s = random.Random(1), time.monotonic()
    errors, due_s, gap_s = 0, 0.0, 0.5
    with can.Bus(channel, "virtual") as bus:
        while (now_s := time.monotonic() - began_s) < seconds:
            while errors < now_s * ERROR_FRAMES_PER_S:
                bus.send(can.Message(is_error_frame=True))
                errors += 1
            if now_s >= due_s:
                bus.send(can.Message(arbitration_id=0x100, is_extended_id=False, data=b"\0"))
                due_s = now_s + CYCLE_S
                if gap_s <= now_s < seconds - 1:
                    due_s = now_s + rng.choice(GAPS_S)
                    gap_s = due_s + 0.1
            time.sleep(0.001)


def amid_error_frames(seconds: float) -> None:
    import can

    with tempfile.TemporaryDirectory() as folder:
        (monitors := Path(folder, "monitors.toml")).write_text(ONE_MESSAGE)
        plan = load_plan(monitors)
    changes = []
    buses = {"can0": BusAddress("virtual", "errors")}
    with (
        BusWatch(plan, buses, wait_us=5_000_000, on_change=changes.append) as watch,
        can.Bus("errors", "virtual") as log,
    ):
        (sender := threading.Thread(target=send_amid_errors, args=("errors", seconds))).start()
        while sender.is_alive() and watch.poll():
            pass
        reception = watch.finish().reception
        stamps_s = [each.timestamp for each in iter(lambda: log.recv(0), None) if not each.is_error_frame]

    gaps = [(before - stamps_s[0], after - before) for before, after in pairwise(stamps_s)]
    found_s = [change.time_us / 1e6 for change in changes if change.failed]
    found_s = [time_s for time_s in found_s if time_s < stamps_s[-1] - stamps_s[0] + CYCLE_S]

    def is_in(time_s: float, gap: tuple[float, float]) -> bool:
        return gap[0] + TIMEOUT_S / 2 < time_s < gap[0] + gap[1] + CYCLE_S

    outages = [gap for gap in gaps if gap[1] > TIMEOUT_S + RESOLUTION_S]
    allowed = [gap for gap in gaps if gap[1] > TIMEOUT_S - RESOLUTION_S]
    missed = sum(not any(is_in(time_s, gap) for time_s in found_s) for gap in outages)
    false = sum(not any(is_in(time_s, gap) for gap in allowed) for time_s in found_s)
    near = sum(TIMEOUT_S / 2 < gap[1] < TIMEOUT_S - RESOLUTION_S for gap in gaps)
    print(f"virtual bus: {reception.error_frames / seconds:,.0f} error frames a second for {seconds:g} s")
    print(f"{len(outages)} outages, and {near} gaps of more than half the timeout that are none")
    print(f"missed outages: {missed} (target 0); false timeouts: {false} (target 0); blind: {reception.blind_s:.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--rate", type=int, default=9000, help="frames a second")
    parser.add_argument("--only", choices=("full-bus", "error-frames"))
    options = parser.parse_args()
    if options.only != "error-frames":
        on_a_full_bus(options)
    if options.only != "full-bus":
        amid_error_frames(options.seconds)


if __name__ == "__main__":
    main()
