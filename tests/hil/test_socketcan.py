"""`limphome watch` on the kernel's SocketCAN, with can-utils as the sender. vcan-in-qemu.sh runs these."""

import json
import os
import signal
import subprocess

import pytest

from tests.hil import subaru
from tests.hil.support import Process

VCAN = os.environ.get("LIMPHOME_TEST_VCAN", "")
pytestmark = pytest.mark.skipif(not VCAN.startswith("vcan"), reason="needs vcan: run tests/hil/vcan-in-qemu.sh")


def watching(monitors):
    return Process("watch", monitors, "-i", "socketcan", "-c", VCAN, "--json", "--wait", 600)


def play(lines, folder):
    (folder / "part.log").write_text("".join(lines))
    subprocess.run(["canplayer", "-I", folder / "part.log", f"{VCAN}=can0"], check=True)


def first_seconds(log, seconds):
    """Each line with its time from the first."""
    timed = [(float(line[1 : line.index(")")]), line) for line in log.read_text().splitlines(keepends=True)]
    return [(time_s - timed[0][0], line) for time_s, line in timed if time_s - timed[0][0] < seconds]


def test_subaru_traffic_is_quiet(shared_data, tmp_path):
    monitors, log = subaru.write_monitors(shared_data, tmp_path, timeout="500 ms")
    lines = [line for _, line in first_seconds(log, 10)]
    with watching(monitors) as watch:
        watch.expect("Watching")
        play(lines, tmp_path)
        assert watch.stop() == 0, watch.stderr
    result = json.loads("".join(watch.stdout))
    assert (result["frames"], result["dtcs"], result["dropped"], result["not_tested"]) == (len(lines), [], 0, [])


def test_a_message_that_stops_is_reported_amid_random_frames(shared_data, tmp_path):
    monitors, log = subaru.write_monitors(shared_data, tmp_path, timeout="500 ms")
    timed = [(time_s, line) for time_s, line in first_seconds(log, 8) if not (3 < time_s < 5 and " 0D4#" in line)]
    last_s = max(time_s for time_s, line in timed if time_s <= 3 and " 0D4#" in line)
    with watching(monitors) as watch:
        watch.expect("Watching")
        # A socket carries no loose bytes. The nearest thing: frames of random 29-bit ids, lengths and data.
        noise = ["sh", "-c", f"sleep 1; exec cangen {VCAN} -e -g 5 -n 500"]
        with subprocess.Popen(noise):
            play([line for _, line in timed], tmp_path)
        assert watch.stop() == 1
    result = json.loads("".join(watch.stdout))
    (dtc,) = result["dtcs"]
    assert (dtc["monitor"], dtc["status"] & 1, result["frames"]) == ("wheel_speeds_alive", 0, len(timed) + 500)
    assert dtc["first_failed_s"] == pytest.approx(last_s + 0.5, abs=0.1)


def test_what_the_kernel_drops_while_we_are_stopped_is_counted_and_is_no_timeout(shared_data, tmp_path):
    monitors, log = subaru.write_monitors(shared_data, tmp_path, timeout="500 ms")
    lines = [line for _, line in first_seconds(log, 9)]
    with watching(monitors) as watch:
        watch.expect("Watching")
        pause = f"sleep 2; kill -{signal.SIGSTOP:d} {watch.process.pid}; sleep 3; kill -CONT {watch.process.pid}"
        with subprocess.Popen(["sh", "-c", pause]):
            play(lines, tmp_path)
        assert watch.stop() == 0, watch.stderr
    result = json.loads("".join(watch.stdout))
    assert result["dropped"] > 0
    assert result["frames"] + result["dropped"] == len(lines)


def test_an_interface_that_goes_down_gives_no_verdict(shared_data, tmp_path):
    monitors, _ = subaru.write_monitors(shared_data, tmp_path, timeout="1 h")
    with watching(monitors) as watch:
        watch.expect("Watching")
        subprocess.run(["ip", "link", "set", VCAN, "down"], check=True)
        try:
            assert watch.wait() == 2
        finally:
            subprocess.run(["ip", "link", "set", VCAN, "up"], check=True)
    assert "failed or was unplugged" in watch.stderr[-1]


def test_a_bus_off_frame_gives_no_verdict(shared_data, tmp_path):
    monitors, _ = subaru.write_monitors(shared_data, tmp_path, timeout="1 h")
    with watching(monitors) as watch:
        watch.expect("Watching")
        subprocess.run(["cansend", VCAN, "20000040#0000000000000000"], check=True)
        assert watch.wait() == 2
    assert "bus-off" in watch.stderr[-1]
