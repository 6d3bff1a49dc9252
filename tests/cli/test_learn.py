import json
import os
import tomllib

import pytest

from tests.learn.support import message, noise, periodic, uncommented, write_dbc, write_log


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_dbc(tmp_path / "car.dbc", message(1, "A", 'S 0|8@1+ (1,0) [0|200] "V"', length=2))
    write_dbc(tmp_path / "other.dbc", message(2, "B", length=2))
    write_log(tmp_path / "drive.log", periodic(1, [[n // 2, n % 16] for n in range(300)]))
    return tmp_path


def test_the_file_checks_its_recording_from_anywhere(limphome, folder):
    result = limphome("learn", "drive.log", "--dbc", "car.dbc", "-o", "new/monitors.toml")
    assert result.exit_code == 0
    assert "messages 1, timeouts 1, checksums 0, counters 1, ranges 1" in result.stdout
    assert tomllib.loads((folder / "new/monitors.toml").read_text())["bus"] == [{"dbc": "../car.dbc"}]
    assert limphome("check", "new/monitors.toml", "drive.log").exit_code == 0


def test_no_file_is_overwritten_unasked_and_no_input_at_all(limphome, folder):
    (folder / "monitors.toml").write_text("mine")
    result = limphome("learn", "drive.log", "-o", "monitors.toml")
    assert (result.exit_code, (folder / "monitors.toml").read_text()) == (2, "mine")
    assert "--force" in result.stderr
    assert limphome("learn", "drive.log", "-o", "monitors.toml", "--force").exit_code == 0
    for name in ("drive.log", "car.dbc"):
        before = (folder / name).read_bytes()
        assert limphome("learn", "drive.log", "--dbc", "can0=car.dbc", "-o", name, "--force").exit_code == 2
        assert (folder / name).read_bytes() == before


def test_a_channel_may_have_several_databases(limphome, folder):
    write_dbc(folder / "twin.dbc", message(3, "A", length=2) + message(1, "Hidden", length=2))
    write_log(folder / "drive.log", [frame for frame_id in (1, 2, 3) for frame in periodic(frame_id, [bytes(2)] * 9)])
    options = ["--dbc=car.dbc", "--dbc=can0=other.dbc", "--dbc=twin.dbc"]
    assert limphome("learn", "drive.log", *options, "-o", "m.toml").exit_code == 0
    content = tomllib.loads((folder / "m.toml").read_text())
    assert content["bus"] == [{"channel": "can0", "dbc": ["car.dbc", "other.dbc", "twin.dbc"]}]
    assert [table["name"] for table in content["monitor"]] == ["A", "B", "0x003", "A.S"]


def test_a_fault_in_the_recording_is_told(limphome, folder):
    write_log(folder / "drive.log", periodic(1, [[0, n % 16] for n in range(300) if n != 100]))
    result = limphome("learn", "drive.log", "--dbc", "car.dbc", "-o", "m.toml", "--json")
    assert "drive.log: has a fault: A, counter, first at 1 s" in result.stderr
    assert [dtc["message"] for dtc in json.loads(result.stdout)["dtcs"]] == ["A"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["absent.log"], "absent.log"),
        (["car.dbc"], "car.dbc"),
        (["."], "folder"),
        (["one.log"], "proves nothing with its 1 frame"),
        (["drive.log", "--dbc", "absent.dbc"], "absent.dbc"),
        (["drive.log", "--dbc", "can0="], "can0="),
        (["drive.log", "--dbc", "other.dbc"], "other.dbc: describes none of the messages"),
        (["drive.log", "--dbc", "can0=other.dbc"], 'none of the messages in channel "can0"'),
        (["drive.log", "--dbc", "can1=car.dbc"], 'no channel "can1", only "can0"'),
    ],
)
def test_bad_input_is_named_and_writes_nothing(limphome, folder, arguments, words):
    write_log(folder / "one.log", periodic(1, noise(1)))
    before = sorted(folder.iterdir())
    result = limphome("learn", *arguments, "-o", "m.toml")
    assert result.exit_code == 2
    assert words in result.stderr
    assert sorted(folder.iterdir()) == before


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs POSIX: named pipes")
def test_a_pipe_is_refused_before_it_is_read(limphome, folder):
    os.mkfifo("pipe.log")
    assert "more than once" in limphome("learn", "pipe.log", "-o", "m.toml").stderr


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX: any character in a file's name")
def test_users_text_stays_text(limphome, folder):
    odd = 'a"=[red]\x1b\n[[monitor]]'
    channels = ["<b>'#:\\", "总线"]
    signal = "温度 0|8@1+ (1,0) [0|200] \"°C \\\" # '''\""
    write_dbc(folder / f"{odd}.dbc", message(1, "电池", signal, length=1))
    payloads = [[n // 2] for n in range(100)]
    write_log(folder / f"{odd}.log", [frame for name in channels for frame in periodic(1, payloads, channel=name)])
    result = limphome("learn", f"{odd}.log", "--dbc", f"{odd}.dbc", "-o", "m.toml")
    assert result.exit_code == 0
    text = uncommented((folder / "m.toml").read_text(encoding="utf-8"))
    content = tomllib.loads(text)
    assert content["bus"] == [{"channel": name, "dbc": f"{odd}.dbc"} for name in channels]
    assert [table["signal"] for table in content["monitor"][2:4]] == [f"{name}:电池.温度" for name in channels]
    (folder / "m.toml").write_text(text, encoding="utf-8")
    assert limphome("check", "m.toml", f"{odd}.log").exit_code == 0


def test_a_database_that_is_given_twice_is_written_once(limphome, folder):
    assert limphome("learn", "drive.log", "--dbc", "can0=car.dbc", "--dbc", "car.dbc", "-o", "m.toml").exit_code == 0
    assert tomllib.loads((folder / "m.toml").read_text())["bus"] == [{"channel": "can0", "dbc": "car.dbc"}]
