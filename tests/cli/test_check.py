import json
import os
import re
from urllib.parse import unquote
from xml.etree import ElementTree

import pytest

from tests.hil.board.support import unix_board

DBC = """BO_ 256 Engine: 3 X
 SG_ Speed : 0|16@1+ (0.5,0) [0|0] "rpm" X
 SG_ Counter : 16|4@1+ (1,0) [0|0] "" X
BO_ 257 Paged: 2 X
 SG_ Page M : 0|8@1+ (1,0) [0|0] "" X
 SG_ Volts m1 : 8|8@1+ (0.1,0) [0|0] "V" X
"""
MONITORS = """[[bus]]
dbc = "bus.dbc"
channel = "can0"
[[monitor]]
name = "speed"
kind = "range"
signal = "Engine.Speed"
max = 7000
dtc = "P0219-17"
[[monitor]]
name = "alive"
kind = "message"
message = "Engine"
timeout = "50 ms"
counter = "Counter"
[[monitor]]
name = "volts"
kind = "range"
signal = "Paged.Volts"
max = 15
"""
ALIVE = '[[monitor]]\nname = "alive"\nkind = "message"\nmessage = "Engine"\ntimeout = "50 ms"\n'


def traffic(speed=lambda step: 800, keep=lambda step: True, page=1):
    """Two seconds, with a step every 10 ms."""
    lines = []
    for step in range(201):
        if keep(step):
            data = (2 * speed(step)).to_bytes(2, "little") + bytes([step % 16])
            lines.append(f"({100 + step / 100:.6f}) can0 100#{data.hex()}\n")
        lines.append(f"({100 + step / 100:.6f}) can0 101#0{page}78\n")
    return "".join(lines)


FAULTY = traffic(speed=lambda step: 7500 if step in (50, 51, 70) else 800, keep=lambda step: not 100 < step < 130)


@pytest.fixture
def check(tmp_path, monkeypatch, limphome):
    monkeypatch.chdir(tmp_path)

    def run(log, *options, monitors=MONITORS, dbc=DBC):
        for name, text in (("bus.dbc", dbc), ("monitors.toml", monitors), ("drive.log", log)):
            (tmp_path / name).write_text(text, "utf-8")
        return limphome("check", "monitors.toml", "drive.log", *options)

    return run


def test_healthy_traffic_passes(check):
    result = check(traffic())
    assert (result.exit_code, result.stderr) == (0, "")
    assert result.stdout == (
        "No DTC in 402 frames over 2.0 s (402 of them monitored). 3 of 3 monitors passed."
        " Each that passed watched 100 % of the time.\n"
    )


def test_the_table_has_times_and_snapshots(check):
    result = check(FAULTY)
    assert result.exit_code == 1
    assert re.search(
        r"0\.500 s +P0219-17 +speed +0x.. passes again +high, 2 times\s+Engine.Speed = 7500 rpm", result.stdout
    )
    assert re.search(r"1\.051 s +U\S+ +alive +0x.. passes again +timeout of Engine", result.stdout)


def test_json_counts_all_that_is_odd(check):
    odd = "(102.0) can0 100#R\n(102.0) can0 20000004#00\n(102.0) can0 7FF#00\nnoise\n(101.9) can0 100#00\n"
    result = check(traffic() + odd, "--json")
    found = json.loads(result.stdout)
    counts = [found[key] for key in ("frames", "skipped", "error_frames", "remote_frames", "backward_steps")]
    assert counts == [404, 1, 1, 1, 1]
    assert found["messages"]["Engine"] == {
        "frames": 202,
        "checksum_errors": 0,
        "counter_errors": 0,
        "length_errors": 1,
        "timeouts": 0,
    }
    assert [(dtc["monitor"], dtc["message"], dtc["first_failed_s"]) for dtc in found["dtcs"]] == [
        ("alive", "Engine", 2)
    ]
    assert "drive.log: line 406: skipped" in result.stderr


def test_a_monitor_that_was_never_tested_is_shown_and_has_not_passed(check, tmp_path):
    result = check(traffic(page=2), "--junit", "junit.xml")
    assert result.exit_code == 0
    assert "Never tested: volts\n" in result.stdout
    assert "2 of 3 monitors passed" in result.stdout
    assert ElementTree.parse(tmp_path / "junit.xml").find(".//testcase[@name='volts']/skipped") is not None
    assert check(traffic(page=2), "--strict").exit_code == check(traffic() + "noise", "--strict").exit_code == 1
    assert check(traffic(), "--strict").exit_code == 0


def drive(engine, paged=lambda step: "0178"):
    """Six seconds of the payloads that the functions give."""
    frames = ((step, name, data(step)) for step in range(601) for name, data in (("100", engine), ("101", paged)))
    return "".join(f"({step / 100:.6f}) can0 {name}#{data}\n" for step, name, data in frames if data)


UNGUARDED = MONITORS.replace(ALIVE + 'counter = "Counter"\n', "")


@pytest.mark.parametrize(
    ("log", "monitor", "cause"),
    [
        (drive(lambda step: step <= 100 and "000000"), "speed", "Engine.Speed had no value for 5.0 s from 1.0 s on"),
        (drive(lambda step: step >= 300 and "000000"), "speed", "Engine.Speed had no value for 3.0 s from 0.0 s on"),
        (drive(lambda step: "00" if 100 < step < 400 else "000000"), "speed", "3.0 s from 1.0 s on"),
        (drive(lambda step: "000000", lambda step: "0278" if step else "0178"), "volts", "Paged.Volts had no value"),
    ],
    ids=["stops", "starts late", "turns short", "page stops"],
)
def test_a_monitor_that_lost_its_input_has_not_passed(check, tmp_path, log, monitor, cause):
    result = check(log, "--junit", "junit.xml", "--html", "t.html", monitors=UNGUARDED)
    assert (result.exit_code, cause in result.stderr) == (0, True)
    assert f"Only partly tested: {monitor}\n" in result.stdout
    assert "1 of 2 monitors passed, 1 only partly tested." in result.stdout
    assert ElementTree.parse(tmp_path / "junit.xml").find(f".//testcase[@name='{monitor}']/skipped") is not None
    assert '"badge warn">only partly tested' in (tmp_path / "t.html").read_text("utf-8")
    result = check(log, "--strict", "--json", monitors=UNGUARDED)
    assert (result.exit_code, json.loads(result.stdout)["partly_tested"]) == (1, [monitor])


def test_a_short_pause_and_a_message_that_is_declared_sporadic_are_no_lapse(check):
    assert check(drive(lambda step: step % 200 == 0 and "000000"), "--strict", monitors=UNGUARDED).exit_code == 0
    sporadic = UNGUARDED + ALIVE.replace('"50 ms"', "false")
    assert check(drive(lambda step: step == 0 and "000000"), "--strict", monitors=sporadic).exit_code == 0
    undeclared = sporadic.replace("timeout = false", "")
    assert "Only partly tested: speed" in check(drive(lambda step: step == 0 and "000000"), monitors=undeclared).stdout


def test_a_j1939_value_that_stops_being_available_is_a_lapse(check):
    dbc = 'BO_ 2364540158 Engine: 2 X\n SG_ Speed : 0|16@1+ (1,0) [0|0] "" X\nBA_ "ProtocolType" "J1939";'
    log = "".join(f"({step / 100:.6f}) can0 18F00421#{'FFFF' if step else '0010'}\n" for step in range(300))
    monitors = MONITORS[: MONITORS.index("dtc =")] + ALIVE
    assert json.loads(check(log, "--json", monitors=monitors, dbc=dbc).stdout)["partly_tested"] == ["speed"]


def test_a_timeout_has_not_passed_in_a_recording_that_is_shorter(check):
    result = check("".join(traffic().splitlines(True)[:6]), "--strict")
    assert result.exit_code == 1
    assert "alive is only partly tested: the recording is shorter than its timeout" in result.stderr


@pytest.mark.parametrize(
    ("edit", "more", "warning"),
    [
        ('timeout = "50 ms"\n', "", "has no timeout"),
        ('channel = "can0"\n', "(102.0) can1 100#000000\n", 'is also on "can1"'),
    ],
    ids=["no timeout", "second sender"],
)
def test_strict_fails_on_a_warning_of_something_unchecked(check, edit, more, warning):
    results = [check(traffic() + more, *strict, monitors=MONITORS.replace(edit, "")) for strict in ([], ["--strict"])]
    assert [(result.exit_code, warning in result.stderr) for result in results] == [(0, True), (1, True)]


def test_a_log_that_tests_no_monitor_is_an_error(check):
    result = check(drive(lambda step: "00", lambda step: "0278"), monitors=UNGUARDED)
    assert (result.exit_code, result.stdout) == (2, "")
    assert "drive.log: tests none of the monitors in monitors.toml" in result.stderr


def test_a_numbered_bus_stands_for_its_socketcan_name(check):
    log = "base hex timestamps absolute\n0.0 1 100 Rx d 3 00 00 00\n0.1 1 100 Rx d 3 00 00 01\n"
    result = check(log, "--json")
    assert [dtc["reason"] for dtc in json.loads(result.stdout)["dtcs"]] == ["timeout"]
    assert 'its channel "0" is taken as "can0"' in result.stderr


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        (traffic().replace("can0", "vcan0"), "its channels are 'vcan0', but the [[bus]] tables name 'can0'"),
        (traffic().replace(" 10", " 20"), "its ids are 0x200, 0x201, but the monitors need Engine (0x100)"),
        ("(1.0) can0 100#R\n", "it has no data frame"),
    ],
    ids=["channel", "ids", "no data"],
)
def test_a_log_without_the_monitored_messages_is_an_error(check, tmp_path, log, cause):
    result = check(log, "--json", "--junit", "junit.xml")
    assert (result.exit_code, result.stdout) == (2, "")
    assert f"drive.log: holds none of the messages that monitors.toml monitors: {cause}" in result.stderr
    assert not (tmp_path / "junit.xml").exists()


def test_monitors_that_see_no_bus_are_an_error(check):
    result = check(traffic(), monitors='[[bus]]\ndbc = "bus.dbc"\n')
    assert (result.exit_code, "nothing to check" in result.stderr) == (2, True)


def test_a_table_takes_its_time_unit_from_the_option(check):
    log = "time,bus,id,data\n0,can0,0x100,000000\n70,can0,0x100,000001\n"
    assert "--time-unit" in check(log).stderr
    assert [check(log, "--time-unit", unit).exit_code for unit in ("us", "ms")] == [0, 1]


def test_a_damaged_mf4_gets_one_message(check, tmp_path, limphome_process):
    pytest.importorskip("asammdf")
    check("MDF     4.10    " + "\0" * 54)
    result = limphome_process("check", "monitors.toml", "drive.log")
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "drive.log: cannot be read as MF4" in result.stderr


@pytest.mark.parametrize(
    ("data", "failed", "not_tested"),
    [("0010", [], []), ("00FE", ["speed"], []), ("FFFF", [], ["speed"]), ("00", [], ["speed"])],
    ids=["a value", "error", "not available", "short"],
)
def test_j1939_values_that_are_no_measurement_never_pass(check, data, failed, not_tested):
    dbc = 'BO_ 2364540158 Engine: 2 X\n SG_ Speed : 0|16@1+ (1,0) [0|0] "" X\nBA_ "ProtocolType" "J1939";'
    monitors = MONITORS[: MONITORS.index("max = 7000")] + "max = 65535\n" + ALIVE + "length = false"
    found = json.loads(check(f"(0.0) can0 18F00421#{data}", "--json", monitors=monitors, dbc=dbc).stdout)
    assert ([dtc["monitor"] for dtc in found["dtcs"]], found["not_tested"]) == (failed, not_tested)


def plots_in(page):
    return [unquote(source) for source in re.findall(r'src="data:image/svg\+xml,([^"]*)"', page)]


def test_the_timeline_has_each_spell_and_a_plot_of_each_fault(check, tmp_path):
    assert check(FAULTY, "--html", "timeline.html", "--junit", "junit.xml").exit_code == 1
    page = (tmp_path / "timeline.html").read_text("utf-8")
    assert re.findall(r"left: ([\d.]+)%; width: ([\d.]+)%", page)[:2] == [("25.00", "1.00"), ("35.00", "0.50")]
    speed, alive = plots_in(page)
    assert "Engine.Speed" in speed
    assert "Time since the last frame" in alive
    assert "0.500000 s  98 3A 02" in page
    failures = ElementTree.parse(tmp_path / "junit.xml").findall(".//failure")
    assert failures[0].get("message") == "P0219-17 at 0.500 s: high, 2 times, Engine.Speed = 7500 rpm"
    assert len(failures) == 2


@pytest.mark.parametrize(
    ("log", "shown"),
    [
        (traffic(keep=lambda step: False), None),
        (traffic(keep=lambda step: step == 0), "Timeout"),
        (traffic(keep=lambda step: step != 9), "Counter"),
        (traffic() + "(102.01) can0 100#\n", "Length"),
    ],
    ids=["never came", "came once", "counter", "length"],
)
def test_the_plot_of_a_message_shows_what_failed(check, tmp_path, log, shown):
    assert check(log, "--html", "timeline.html").exit_code == 1
    plots = plots_in((tmp_path / "timeline.html").read_text("utf-8"))
    assert [shown in plot for plot in plots] == ([True] if shown else [])


def test_users_text_stays_text(check, tmp_path):
    name = "<script>[red]$x^$"
    monitors = MONITORS.replace('"speed"', f'"{name}"').replace(".Speed", f".{name}")
    result = check(FAULTY, "--html", "t.html", "--junit", "j.xml", monitors=monitors, dbc=DBC.replace("Speed", name))
    assert f"Engine.{name} = 7500" in result.stdout
    page = (tmp_path / "t.html").read_text("utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;[red]$x^$" in plots_in(page)[0]
    assert ElementTree.parse(tmp_path / "j.xml").find(".//testcase").get("name") == name


@pytest.mark.parametrize("option", ["--html", "--junit", "--save-memory"])
def test_no_file_is_replaced_unasked_and_no_input_at_all(check, tmp_path, option):
    (tmp_path / "mine").write_text("mine")
    assert check(traffic(), option, "mine").exit_code == 2
    assert (tmp_path / "mine").read_text() == "mine"
    assert check(traffic(), option, "mine", "--force").exit_code == 0
    assert (tmp_path / "mine").read_bytes() != b"mine"
    assert check(traffic(), option, "drive.log", "--force").exit_code == 2


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX: symbolic links")
def test_links_neither_hide_an_input_nor_upset_a_command(check, limphome, tmp_path):
    check(traffic())
    (tmp_path / "twin.log").hardlink_to("drive.log")
    (tmp_path / "loop").symlink_to("loop")
    assert "is an input" in check(traffic(), "--junit", "twin.log", "--force").stderr
    assert "loop/x: cannot be written" in check(traffic(), "--junit", "loop/x").stderr
    assert "loop/x: cannot be written" in limphome("learn", "drive.log", "--dbc", "bus.dbc", "-o", "loop/x").stderr


def test_the_saved_fault_memory_is_read_by_dtc(check, limphome):
    check(FAULTY, "--save-memory", "faults.bin")
    assert "P0219-17" in limphome("dtc", "list", "faults.bin").stdout


def test_a_board_finds_what_the_host_finds(check, limphome, tmp_path):
    on_host = check(FAULTY, "--json")
    assert limphome("build", "monitors.toml", "-o", "bundle").exit_code == 0
    with unix_board(tmp_path / "bundle") as port:
        on_board = check(FAULTY, "--json", "--port", port)
    assert (on_board.exit_code, json.loads(on_board.stdout)) == (1, json.loads(on_host.stdout))


SUBARU = """[[bus]]
dbc = "bus.dbc"
channel = "can0"

[[monitor]]
name = "engine_speed"
kind = "range"
signal = "ID_140.RPM"
min = 0
max = 7500

[[monitor]]
name = "front_wheels_agree"
kind = "plausibility"
signals = ["ID_D4.WS_FL", "ID_D4.WS_FR"]
tolerance = 3.0
debounce = { fail = "100 ms", pass = "1 s" }
dtc = "C0035-64"

[[monitor]]
name = "wheel_speeds_alive"
kind = "message"
message = "ID_D4"
timeout = "500 ms"
"""


def test_a_real_drive_is_clean_until_a_message_is_cut_out(check, shared_data):
    log, dbc = ((shared_data / "recordings/subaru" / name).read_text() for name in ("drive.log", "subaru.dbc"))
    result = check(log, "--json", monitors=SUBARU, dbc=dbc)
    found = json.loads(result.stdout)
    assert (result.exit_code, found["frames"], found["dtcs"], found["not_tested"]) == (0, 82_558, [], [])

    timed = [(float(line[1:18]) - float(log[1:18]), line) for line in log.splitlines()]
    kept = [(time_s, line) for time_s, line in timed if not (40 < time_s < 42 and " 0D4#" in line)]
    last_s = max(time_s for time_s, line in kept if time_s <= 40 and " 0D4#" in line)
    result = check("\n".join(line for _, line in kept), "--json", monitors=SUBARU, dbc=dbc)
    (dtc,) = json.loads(result.stdout)["dtcs"]
    assert (result.exit_code, dtc["monitor"], dtc["message"]) == (1, "wheel_speeds_alive", "ID_D4")
    assert dtc["first_failed_s"] == pytest.approx(last_s + 0.5, abs=0.002)


def test_the_time_watched_is_in_the_terminal_the_json_junit_and_the_timeline(check, tmp_path):
    log = drive(lambda step: "000000" if step % 100 < 50 else "00")
    result = check(log, "--junit", "junit.xml", "--html", "t.html", monitors=UNGUARDED)
    assert re.search(r"speed +50\.0 % +50\.0 % +0 % +0 %", result.stdout)
    case = ElementTree.parse(tmp_path / "junit.xml").find(".//testcase[@name='speed']")
    assert float(case.find(".//property[@name='time_watched']").get("value")) == pytest.approx(0.5, abs=0.001)
    assert "blind for 50 % of the time" in case.find("skipped").get("message")
    assert (tmp_path / "t.html").read_text("utf-8").count('<i class="blind"') == 6
    shares = json.loads(check(log, "--json", monitors=UNGUARDED).stdout)["time_watched"]
    assert (shares["speed"]["watched"], shares["volts"]["watched"]) == (pytest.approx(0.5, abs=0.001), 1)


def test_a_j1939_node_with_an_active_fault_is_named_and_fails_strict(check, tmp_path):
    packets = ("1CECFF00#200A0002FFCAFE00", "1CEBFF00#0104FFBE00020154", "1CEBFF00#02000901FFFFFFFF")
    log = traffic() + "".join(f"(102.00{at}000) can0 {packet}\n" for at, packet in enumerate(packets))
    result = check(log, "--junit", "junit.xml", "--html", "t.html")
    said = 'J1939 node 0x00 on "can0" reports active faults (DM1): SPN 190 FMI 2, SPN 84 FMI 9'
    assert (result.exit_code, said in result.stdout) == (0, True)
    assert said in ElementTree.parse(tmp_path / "junit.xml").find(".//skipped").get("message")
    assert "SPN 190 FMI 2" in (tmp_path / "t.html").read_text("utf-8")
    result = check(log, "--strict", "--json")
    assert result.exit_code == 1
    assert [fault["spn"] for fault in json.loads(result.stdout)["j1939"][0]["faults"]] == [190, 84]


@pytest.mark.parametrize("junk", ["#REF!", "cna0"])
def test_a_frame_whose_channel_is_junk_leaves_its_monitors_partly_tested(check, junk):
    rows = ["Time (s),Bus,ID,Data"]
    for step in range(100):
        rows += [f"{step / 100},{junk if step == 50 else 0},100,000000", f"{step / 100},0,101,0178"]
    result = check("\n".join(rows) + "\n", "--strict", "--json", monitors=UNGUARDED)
    assert (result.exit_code, json.loads(result.stdout)["partly_tested"]) == (1, ["speed"])
