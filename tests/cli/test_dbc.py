import json

import pytest

from tests.dbc.support import SOUND_DBC


@pytest.fixture
def dbc(tmp_path):
    path = tmp_path / "bus.dbc"
    path.write_text(SOUND_DBC.replace("BO_ 258 Wide", "BO_ 258 [red]\x1b"), "utf-8")
    return path


def test_the_overview_has_every_message_and_each_repair(limphome, dbc):
    result = limphome("dbc", dbc)
    assert result.exit_code == 0
    for shown in ("0x100", "10 ms", "multiplexed", "[red]\\x1b", "CAN FD", "E2E P05", "J1939 PGN 61444"):
        assert shown in result.stdout
    assert result.stdout.endswith("4 messages, 11 signals, 1 warning\n")
    assert "bus.dbc: line 23: " in result.stderr
    assert limphome("dbc", dbc, "--strict").exit_code == 1


def test_a_message_is_shown_with_its_signals(limphome, dbc):
    assert "Line is 4, 5, 6, 9" in limphome("dbc", dbc, "-m", "Paged").stdout
    assert "0 P, 1 D" in limphome("dbc", dbc, "--signals").stdout
    wrong = limphome("dbc", dbc, "-m", "Engin")
    assert (wrong.exit_code, 'nearest is "Engine"' in wrong.stderr) == (2, True)


def test_json(limphome, dbc):
    result = json.loads(limphome("dbc", dbc, "--json").stdout)
    assert (result["messages"], result["signals"], len(result["warnings"])) == (4, 11, 1)
    assert result["contents"][0]["signals"][0]["max"] == 8000


def test_a_limit_past_every_float_is_none(limphome, dbc):
    dbc.write_text(f'BO_ 1 A: 8 X\n SG_ B : 0|8@1+ (1,0) [-1e999|{"9" * 400}] "" X\n')
    signal = json.loads(limphome("dbc", dbc, "--json").stdout)["contents"][0]["signals"][0]
    assert (signal["min"], signal["max"]) == (None, None)


def test_a_file_beyond_repair(limphome, dbc):
    dbc.write_text("BO_ 1 A: 8 X\n SG_ B : 0|8\n")
    result = limphome("dbc", dbc, "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "bus.dbc: line 2: a signal needs the form" in result.stderr
