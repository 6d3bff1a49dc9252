"""`limphome watch` as a process on a pty."""

import json
import os
import random
import select
import subprocess
import sys
import time
from itertools import count, islice

import can
import pytest

from limphome.hil.bus.codecs import FrameFormat, SlcanCodec
from limphome.hil.bus.link import BusLink
from limphome.hil.watch.session import BusWatch
from limphome.spec import load_plan
from tests.hil import subaru
from tests.hil.support import PATIENCE_S, Process, Wire, needs_pty, quiet, virtual_address, wait_until
from tests.hil.tank import BUS_MONITORS, flow_frames, write_tank

pytestmark = needs_pty
NO_TIMEOUT = BUS_MONITORS.replace('"200 ms"', '"1 h"')


def slcan(frames):
    return b"".join(SlcanCodec().encode(*frame, FrameFormat.CLASSIC) for frame in frames)


def events(watch):
    return [json.loads(line) for line in watch.stdout]


def monitor_file(tmp_path, text):
    return write_tank(tmp_path, monitors=text).with_name("monitors.toml")


def test_subaru_traffic_is_quiet_until_a_message_stops_and_noise_ends_nothing(shared_data, tmp_path):
    # The sender is a busy computer's process too, so the timeout is far beyond any gap of its making.
    monitors, log = subaru.write_monitors(shared_data, tmp_path, timeout="5 s")
    with (
        Wire() as wire,
        Process("watch", monitors, "-i", "slcan", "-c", wire.ports[0], "--jsonl", "--wait", 600) as watch,
        can.Bus(wire.ports[1], "slcan", sleep_after_open=0) as bus,
        can.LogReader(log) as reader,
    ):
        watch.expect("Watching")
        # Round and round, since each stall of a busy computer starts the timeout afresh.
        recorded, sent, deadline_s = list(islice(reader, 5000)), 0, time.monotonic() + 5 * PATIENCE_S
        replay = (message for _ in count() for message in can.MessageSync(recorded))

        def send_until(done, without=None):
            nonlocal sent
            while not done():
                assert time.monotonic() < deadline_s, watch.stdout
                if (message := next(replay)).arbitration_id != without:
                    bus.send(message)
                    sent += 1

        send_until(lambda: sent == 1500)
        assert watch.stdout == []
        send_until(lambda: watch.stdout, without=subaru.WHEELS)
        wire.write(1, random.Random(1).randbytes(2000))
        send_until(lambda: len(watch.stdout) == 2)
        bus.send(can.Message(arbitration_id=subaru.ENGINE, is_extended_id=False, data=b"\xff" * 8))
        watch.expect("engine_speed")
        assert watch.stop() == 1

    *changes, result = events(watch)
    assert [(each["type"], each["monitor"]) for each in changes] == [
        ("failed", "wheel_speeds_alive"),
        ("passed", "wheel_speeds_alive"),
        ("failed", "engine_speed"),
    ]
    assert (result["frames"], result["dropped"], result["error"]) == (sent + 1, 0, None)
    assert result["skipped"] == result["damaged"] > 0
    assert result["messages"]["ID_D4"]["timeouts"] == 1
    assert wire.written[0] == b"O\rC\r"  # it opened and closed its adapter, and sent no frame


def test_noise_costs_the_frame_that_it_hits_and_no_counter_error(tmp_path):
    monitors = monitor_file(tmp_path, NO_TIMEOUT)
    *frames, last = flow_frames(load_plan(monitors), 20, last_rate=200)
    with Wire() as wire, Process("watch", monitors, "-i", "slcan", "-c", wire.ports[0], "--json") as watch:
        watch.expect("Watching")
        wire.write(1, slcan(frames[:8]) + slcan(frames[8:9])[:9] + b"\xfe\x03" + slcan([*frames[9:], last]))
        watch.expect("flow_range")
        assert watch.stop() == 1
    result = json.loads("".join(watch.stdout))
    assert (result["frames"], result["damaged"], result["messages"]["FLOW"]["counter_errors"]) == (19, 1, 0)


def test_the_memory_and_the_recording_of_a_fault_can_be_read_afterwards(tmp_path, limphome):
    monitors, memory = monitor_file(tmp_path, NO_TIMEOUT), tmp_path / "faults.bin"
    keeping = ("--memory", memory, "--record", tmp_path / "logs", "--around", 60, "--wait", 600)
    with Wire() as wire, Process("watch", monitors, "-i", "slcan", "-c", wire.ports[0], *keeping) as watch:
        watch.expect("Watching")
        wire.write(1, slcan(flow_frames(load_plan(monitors), 10, last_rate=200)))
        watch.expect("P0103-00  flow_range  FAILED: high")
        assert watch.stop() == 1
    shown = json.loads(limphome("dtc", "show", memory, "P0103", "--json").stdout)
    assert (shown["monitor"], shown["reason"], shown["snapshot"]) == ("flow_range", "high", {"FLOW.RATE": 200})
    (log,) = (tmp_path / "logs").iterdir()
    checked = json.loads(limphome("check", monitors, log, "--json").stdout)
    assert (checked["frames"], [dtc["code"] for dtc in checked["dtcs"]]) == (10, ["P0103-00"])
    assert abs(next(iter(can.LogReader(log))).timestamp - time.time()) < 3600


def test_an_adapter_that_is_unplugged_gives_the_results_so_far_and_no_verdict(tmp_path):
    monitors = monitor_file(tmp_path, NO_TIMEOUT)
    with Wire() as wire, Process("watch", monitors, "-i", "slcan", "-c", wire.ports[0], "--json") as watch:
        watch.expect("Watching")
        wire.write(1, slcan(flow_frames(load_plan(monitors), 10, last_rate=200)))
        watch.expect("flow_range")
        wire.unplug()
        assert watch.wait() == 2
    result = json.loads("".join(watch.stdout))
    assert (result["frames"], len(result["dtcs"])) == (10, 1)
    assert "unplugged" in result["error"] and "unplugged" in watch.stderr[-1]


def test_two_buses_are_kept_apart(tmp_path):
    text = 'bus = [{ dbc = "tank.dbc", channel = "a" }, { dbc = "tank.dbc", channel = "b" }]\n'
    text += "".join(f'[[monitor]]\nname = "{x}"\nkind = "range"\nsignal = "{x}:FLOW.RATE"\nmax = 100\n' for x in "ab")
    frames = flow_frames(load_plan(monitor_file(tmp_path, NO_TIMEOUT)), 3, last_rate=200)
    monitors = monitor_file(tmp_path, text)
    with Wire() as a, Wire() as b:
        channels = ("-c", f"a={a.ports[0]}", "-c", f"b={b.ports[0]}")
        with Process("watch", monitors, "-i", "slcan", *channels, "--jsonl") as watch:
            watch.expect("Watching")
            a.write(1, slcan(frames[:2]))
            b.write(1, slcan(frames))
            watch.expect("failed")
            watch.stop()
    assert [dtc["monitor"] for dtc in events(watch)[-1]["dtcs"]] == ["b"]


def test_a_terminal_gets_a_live_table(tmp_path):
    monitors, channel = (
        monitor_file(tmp_path, BUS_MONITORS.replace("flow_message", "[red]x")),
        virtual_address().channel,
    )
    screen, terminal = os.openpty()
    os.set_blocking(screen, False)
    command = [sys.executable, "-m", "limphome", "watch", monitors, "-i", "virtual", "-c", channel, "--wait", "0"]
    seen = bytearray()

    def shows_the_failure():
        if select.select([screen], [], [], 0.1)[0]:
            seen.extend(os.read(screen, 1 << 16))
        return any(b"[red]x" in line and b"FAILING" in line for line in seen.splitlines())

    with subprocess.Popen(command, stdout=terminal, stderr=terminal, env=os.environ | {"TERM": "xterm"}) as process:
        try:
            wait_until(shows_the_failure)
        finally:
            process.kill()
            os.close(screen)
            os.close(terminal)
    assert b"not tested" in seen


def watch_silence(limphome, monitors, *options):
    return limphome("watch", monitors, "-i", "virtual", "-c", virtual_address().channel, "--duration", 0.3, *options)


def test_timeouts_fire_on_a_silent_bus(tmp_path, limphome):
    result = watch_silence(limphome, monitor_file(tmp_path, BUS_MONITORS.replace("200 ms", "50 ms")), "--json")
    assert result.exit_code == 1
    assert [dtc["code"] for dtc in json.loads(result.stdout)["dtcs"]] == ["U0100-87"]


def test_a_silent_bus_is_never_healthy(tmp_path, limphome):
    result = watch_silence(limphome, monitor_file(tmp_path, NO_TIMEOUT))
    assert (result.exit_code, result.stdout) == (2, "Incomplete: no verdict after 0 frames.\n")
    assert "no frame came" in result.stderr


def watch_frames(monitors, frames, **options):
    plan, address = load_plan(monitors), virtual_address()
    with (
        BusWatch(plan, {"can0": address}, wait_us=10**9, **options) as watch,
        BusLink(address, "a test", quiet) as link,
    ):
        link.send(frames)
        return watch.finish()


def test_traffic_that_tests_no_monitor_is_never_healthy_even_if_an_earlier_run_did(tmp_path):
    text = 'bus = [{ dbc = "tank.dbc" }]\n[[monitor]]\nname = "a"\nkind = "range"\nsignal = "FLOW.RATE"\nmax = 100\n'
    frames = flow_frames(load_plan(monitor_file(tmp_path, NO_TIMEOUT)), 2, last_rate=50)
    monitors = monitor_file(tmp_path, text + 'enable = { signal = "FLOW.RATE", min = 40 }')
    assert watch_frames(monitors, frames, memory=tmp_path / "faults.bin").findings.not_tested == ()
    outcome = watch_frames(monitors, frames[:1], memory=tmp_path / "faults.bin")
    assert outcome.findings.not_tested == ("a",)
    assert "no monitor was tested" in outcome.error


def test_a_monitor_whose_input_stops_has_not_passed(tmp_path):
    text = 'bus = [{ dbc = "tank.dbc" }]\n[[monitor]]\nname = "a"\nkind = "range"\nsignal = "FLOW.RATE"\nmax = 100\n'
    frames = flow_frames(load_plan(monitor_file(tmp_path, NO_TIMEOUT)), 2)
    plan, address = load_plan(monitor_file(tmp_path, text)), virtual_address()
    with BusWatch(plan, {"can0": address}, wait_us=10**9) as watch, BusLink(address, "a test", quiet) as link:
        link.send(frames)
        wait_until(lambda: watch.poll() and watch.replay.frames == 2)
        watch.replay.advance(watch.replay.origin_us + watch.replay.time_us + 3_000_000)
        assert watch.finish().findings.partly_tested == ("a",)


def test_the_memory_lasts_from_run_to_run_but_is_no_other_file(tmp_path, limphome):
    monitors, memory = monitor_file(tmp_path, BUS_MONITORS.replace("200 ms", "50 ms")), tmp_path / "faults.bin"
    for _ in range(2):
        watch_silence(limphome, monitors, "--memory", memory)
    assert limphome("dtc", "list", memory).exit_code == 1
    before = memory.read_bytes(), monitors.read_bytes()
    assert "no saved fault memory" in watch_silence(limphome, monitors, "--memory", monitors).stderr
    others = monitor_file(tmp_path / "other", BUS_MONITORS.replace("U0100", "U0200"))
    assert "other monitors" in watch_silence(limphome, others, "--memory", memory).stderr
    assert (memory.read_bytes(), monitors.read_bytes()) == before


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["-i", "slcan", "-c", "{tmp}/absent"], "cannot be opened"),
        (["-i", "virtual", "-c", "a", "-c", "b"], "two channels"),
        (["-i", "virtual", "-c", "body=a"], 'unknown bus "body"'),
        (["-i", "virtual", "-c", "a", "--listen-only"], "can be opened listen-only"),
        (["-i", "virtual", "-c", "a", "--duration", "nan"], "is not from 0"),
        (["-i", "virtual", "-c", "a", "--record", "{tmp}/tank.dbc"], "cannot be used as a folder"),
        (["-i", "virtual", "-c", "a", "--memory", "{tmp}"], "no regular file"),
        (["-i", "virtual", "-c", "a", "--bus-kwargs", "fd"], "write it like fd=True"),
        (["-c", "a"], "--interface"),
    ],
)
def test_bad_set_ups(tmp_path, limphome, options, words):
    result = limphome("watch", monitor_file(tmp_path, BUS_MONITORS), *(each.format(tmp=tmp_path) for each in options))
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr
