"""`check --port`, with the bundle on the unix port in a heap of 192 kB, against `check`."""

import itertools
import json
import random

import pytest
import tomlkit

from limphome.dbc import load_database
from tests.hil.board.support import spoiled, unix_board


@pytest.fixture(scope="module")
def subaru(shared_data, tmp_path_factory):
    """A monitor for every message and every signal of the database, and some more."""
    dbc = shared_data / "recordings" / "subaru" / "subaru.dbc"
    monitors = [
        {"name": "wheels", "kind": "plausibility", "signals": ["ID_D4.WS_FL", "ID_D4.WS_FR"], "tolerance": 3.0},
        {"name": "coolant", "kind": "rate", "signal": "ID_360.COOLANT_TEMP", "max_change": 10, "window": "5 s"},
    ]
    for message in load_database(dbc).messages:
        monitors.append({"name": message.name, "kind": "message", "message": message.name, "timeout": "2 s"})
        for signal in message.signals:
            name = f"{message.name}.{signal.name}"
            monitors.append({"name": name, "kind": "range", "signal": name, "max": 7500})
    path = tmp_path_factory.mktemp("subaru") / "monitors.toml"
    path.write_text(tomlkit.dumps({"bus": [{"dbc": str(dbc)}], "monitor": monitors}))
    return path, dbc.with_name("drive.log")


def with_faults(lines):
    chance = random.Random(1)
    for number, line in enumerate(lines):
        head, data = line.rstrip().split("#")
        if head.endswith(" 0D1") and 10_000 < number < 12_000:
            continue
        if head.endswith(" 141") and 20_000 < number < 20_100:
            data = data[:6]
        elif 30_000 < number < 31_000:
            data = chance.randbytes(len(data) // 2).hex()
        yield f"{head}#{data}\n"


@pytest.mark.parametrize(
    ("learned", "expected"),
    [
        (False, {"timeout", "length", "high", "mismatch", "too_fast"}),
        (True, {"timeout", "length", "counter", "checksum"}),
    ],
    ids=["written", "learned"],
)
def test_the_subaru_gives_the_same_result_clean_and_with_faults(limphome, subaru, tmp_path, learned, expected):
    monitors, clean = subaru
    if learned:
        monitors = tmp_path / "learned.toml"
        assert limphome("learn", clean, "--dbc", clean.with_name("subaru.dbc"), "-o", monitors).exit_code == 0
    faulty = tmp_path / "faulty.log"
    faulty.write_text("".join(with_faults(clean.read_text().splitlines())))
    assert limphome("build", monitors, "-o", tmp_path / "bundle").exit_code == 0
    reasons = []
    with unix_board(tmp_path / "bundle") as port:
        for log, status in ((clean, 0), (faulty, 1)):
            host, board = (limphome("check", monitors, log, "--json", *more) for more in ([], ["--port", port]))
            assert (board.exit_code, board.stdout) == (status, host.stdout), board.stderr
            reasons.append({dtc["reason"] for dtc in json.loads(board.stdout)["dtcs"]})
    assert reasons[0] == set() and reasons[1] >= expected


def write_log(path, times_s):
    path.write_text("".join(f"({time_s:.3f}) can0 123#030A0D\n" for time_s in times_s))
    return path


def test_a_recording_longer_than_the_ticks_reach(limphome, small, small_bundle, tmp_path):
    log = write_log(tmp_path / "weeks.log", [days * 86400 + step / 100 for days in (0, 13, 90) for step in range(99)])
    with unix_board(small_bundle) as port:
        host, board = (limphome("check", small.path, log, "--json", *more) for more in ([], ["--port", port]))
    assert (board.exit_code, board.stdout) == (1, host.stdout)


def test_noise_gives_a_message_and_no_result(limphome, small, small_bundle, tmp_path):
    log = write_log(tmp_path / "clean.log", [step / 100 for step in range(1000)])
    count = itertools.count()
    with unix_board(small_bundle) as port:
        assert limphome("check", small.path, log, "--port", port).exit_code == 0
        with spoiled(port, to_board=lambda line: line[1:] if len(line) > 200 and next(count) == 5 else line) as noisy:
            result = limphome("check", small.path, log, "--json", "--port", noisy)
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr == f"limphome: {noisy}: the board got a damaged frame: there is noise on the link\n"
