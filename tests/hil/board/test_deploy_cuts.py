"""Whatever happens during a deployment, the board then starts the old program or the new one, whole."""

import hashlib
import json

import pytest

from limphome.hil.board import deploy, write_bundle
from tests.hil.board.standin import Board
from tests.hil.board.test_deploy import uploaded
from tests.hil.support import wait_until
from tests.micropython.ports import ROOT

BOOT = {"boot.py": b"import machine\nmachine.seen.append('boot')  # and no line end"}
DATA = {"faults.bin": b"\x01\x02\x03"}


def program(age, *, watchdog=False):
    """Each of its files tells its age when it runs, and one of them has a name that the other program lacks."""
    tell = f"import machine\nmachine.seen.append({age!r})\n"
    main = f"{tell}import limphome.plan, limphome.monitor.only_in_the_{age}, my_check\n"
    texts = {
        f"limphome/monitor/only_in_the_{age}.py": tell + "# longer than a block\n" * 30,
        "limphome/plan/__init__.py": tell,
        "my_check.py": tell,
        "main.py": main + "machine.WDT(timeout=1000)\n" * watchdog + "machine.sleep_ms(10)\n",
    }
    return {name: text.encode() for name, text in texts.items()}


def as_deployed(files):
    """As release d7a5c06 leaves a bundle on a board, and later ones too."""
    return files | {"limphome/plan/main.txt": files["main.py"]}


OLD, NEW = as_deployed(program("old", watchdog=True)), as_deployed(program("new"))


@pytest.fixture
def bundle(tmp_path, monkeypatch):
    monkeypatch.setattr(deploy, "_CONTACT_TIMEOUT_S", 100)
    folder, files = tmp_path / "bundle", program("new")
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    hashes = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    (folder / "bundle.json").write_text(json.dumps({"version": 1, "digest": "", "files": hashes}))
    return folder


def age_of(outcome, others):
    """Which program is whole, and has run."""
    seen, files = outcome
    files = dict(files)
    assert files.pop("boot.py", b"").startswith(others.get("boot.py", b""))
    age = "new" if "new" in seen else "old"
    assert seen == ["boot"] * ("boot.py" in others) + [age] * 4
    assert files == {"old": OLD, "new": NEW}[age] | {name: each for name, each in others.items() if name != "boot.py"}
    return age


def deployed(limphome, board, bundle, *options):
    with board.powered():
        wait_until(lambda: board.running)
        result = limphome("deploy", bundle, "--port", board.port, *options)
        if result.exit_code == 0 and not options:
            wait_until(lambda: board.restarts[-1:] == ["reset"])
    assert board.dropped_bytes == 0
    return result


@pytest.mark.parametrize(
    ("kind", "others"),
    [("littlefs", BOOT), ("littlefs", {}), ("FAT", BOOT), ("FAT", {}), ("no replacing", BOOT)],
    ids=["littlefs with boot.py", "littlefs", "FAT with boot.py", "FAT", "no replacing"],
)
def test_the_power_may_fail_after_any_write_to_the_flash(limphome, bundle, tmp_path, kind, others):
    board = Board(tmp_path, kind, OLD | DATA | others)
    result = deployed(limphome, board, bundle)
    assert (result.exit_code, board.restarts) == (0, ["reset"]), result.stderr
    assert len(board.writes) > 100
    outcomes = board.cut_everywhere(depth=2 if kind == "FAT" and others else 1)
    ages = [age_of(outcome, DATA | others) for outcome in outcomes]
    assert (ages[0], ages[-1], sorted(ages, reverse=True)) == ("old", "new", ages)
    boot = outcomes[-1][1].get("boot.py")
    assert boot == others.get("boot.py") or (kind != "littlefs" and boot.count(b"limphome.go") == 1)


@pytest.mark.parametrize("kind", ["littlefs", "FAT"])
def test_the_example_with_its_watchdog_is_replaced_by_a_real_bundle(limphome, small, tmp_path, kind, monkeypatch):
    monkeypatch.setattr(deploy, "_CONTACT_TIMEOUT_S", 100)
    example = write_bundle(small, tmp_path / "example", mpy=True, main=ROOT / "limphome/examples/board/main.py")
    (tmp_path / "main.py").write_text("import limphome.plan\nlimphome.plan.engine()\n")
    new = write_bundle(small, tmp_path / "new", mpy=True, main=tmp_path / "main.py")
    board = Board(tmp_path, kind, uploaded(example.folder), blocks=512)
    result = deployed(limphome, board, new.folder)
    assert (result.exit_code, board.restarts) == (0, ["reset"]), result.stderr
    assert board.sent_bytes > 11520  # which takes longer than the watchdog's second
    assert board.outcome()[1] == uploaded(new.folder)


def test_without_a_reset_the_watchdog_is_fed_only_once_it_has_struck(limphome, bundle, tmp_path):
    board = Board(tmp_path, "littlefs", OLD)
    result = deployed(limphome, board, bundle, "--no-reset")
    assert (result.exit_code, board.restarts, age_of(board.outcome(), {})) == (0, ["watchdog"], "new")
    assert "will restart it" in result.stderr
    assert deployed(limphome, board, bundle, "--no-reset").exit_code == 0
    assert (board.restarts, board.watchdog_ms) == (["watchdog"], None)


def once(word, change):
    done = []

    def spoil(board, data):
        if word not in data or done:
            return data
        done.append(True)
        return change(data)

    return spoil


@pytest.mark.parametrize(
    "spoil",
    [
        (b"_put('", lambda data: None),
        (b"'commit'", lambda data: None),
        (b"_put('", lambda data: data[:20] + data[24:]),
        (b"_put('", lambda data: data[:20] + data[21:]),
        (b"_put('", lambda data: data.replace(b"')", b")")),
    ],
    ids=["unplugged in a file", "unplugged before the switch", "bytes lost", "a byte lost", "a quote lost"],
)
def test_a_lost_connection_or_noise_costs_another_try(limphome, bundle, tmp_path, spoil):
    board = Board(tmp_path, "FAT", OLD | BOOT, spoil=once(*spoil))
    result = deployed(limphome, board, bundle)
    assert result.exit_code == 0 and "Trying again" in result.stderr, result.stderr
    assert age_of(board.outcome(), BOOT) == "new"


def test_a_connection_that_never_holds_leaves_the_old_program(limphome, bundle, tmp_path):
    board = Board(tmp_path, "littlefs", OLD, spoil=lambda board, data: None if b"'commit'" in data else data)
    result = deployed(limphome, board, bundle)
    assert result.exit_code == 2 and "whole; deploy again" in result.stderr
    assert age_of(board.outcome(), {}) == "old"


def test_a_switch_that_was_interrupted_is_finished_by_the_next_try(limphome, bundle, tmp_path):
    # It fails once the old program is gone, with the error that noise would give.
    stop = b"_installer['commit'](lambda:_feed() or 'limphome' in _os.listdir() or x)\x04"
    board = Board(tmp_path, "littlefs", OLD | BOOT, spoil=once(b"'commit'", lambda data: stop))
    result = deployed(limphome, board, bundle)
    assert result.exit_code == 0 and "Trying again" in result.stderr, result.stderr
    assert age_of(board.outcome(), BOOT) == "new"


@pytest.mark.parametrize(("kind", "free_blocks"), [("FAT", 2), ("FAT", 18), ("FAT", 30), ("littlefs", 20)])
def test_a_board_without_room_keeps_and_restarts_its_program(limphome, bundle, tmp_path, kind, free_blocks):
    board = Board(tmp_path, kind, OLD, free_blocks=free_blocks)
    with board.powered():
        result = limphome("deploy", bundle, "--port", board.port)
        wait_until(lambda: board.restarts == ["reset"])
    assert result.exit_code == 2 and "It keeps its old program" in result.stderr
    assert "too little" in result.stderr or "is full" in result.stderr
    seen, files = board.outcome()
    assert files.pop("filler") and age_of((seen, files), {}) == "old"
