"""Each scheme of protection, and each layout of signals, works in a bundle that has nothing else."""

import random

import pytest
import tomlkit

from limphome.hil.board import BoardEngine, write_bundle
from limphome.spec import load_plan
from tests.hil.board.support import unix_board

DBC = """
BO_ 291 M: 32 X
 SG_ PAGE M : 200|1@1+ (1,0) [0|0] "" X
 SG_ REAL m0 : 208|32@1- (1,0) [0|0] "" X
 SG_ WIDE m1 : 215|40@0- (1,0) [0|0] "" X

SIG_VALTYPE_ 291 REAL : 1;
"""

SCHEMES = [
    *({"e2e": {"profile": profile, "data_id": 0x123}} for profile in (1, 4, 5, 6, 7, 11)),
    *({"e2e": {"profile": profile, "data_ids": list(range(16))}} for profile in (2, 22)),
    {"e2e": {"profile": 5, "data_id": 1, "states": {"window": 5, "min_ok": 3, "max_errors": 1}}},
    *({"checksum": kind} for kind in ("toyota", "honda", "chrysler", "hyundai_canfd")),
    *({"checksum": {"kind": kind, "byte": 0}, "counter": {"bits": "8-11"}} for kind in ("sum", "xor", "crc8")),
]


@pytest.mark.parametrize("scheme", SCHEMES, ids=str)
def test_the_board_judges_and_decodes_as_the_host_does(tmp_path, scheme):
    (tmp_path / "bus.dbc").write_text(DBC)
    monitor = {"name": "m", "kind": "message", "message": "M", "timeout": "1 s", **scheme}
    (tmp_path / "monitors.toml").write_text(tomlkit.dumps({"bus": [{"dbc": "bus.dbc"}], "monitor": [monitor]}))
    plan = load_plan(tmp_path / "monitors.toml", signals=["M.REAL", "M.WIDE"])
    write_bundle(plan, tmp_path)
    chance, protectors, host = random.Random(1), plan.messages[0].protectors(), plan.engine()
    verdicts = set()
    with unix_board(tmp_path) as port, BoardEngine(plan, port, timeout_s=100) as board:
        for now in range(30):
            data = bytearray(chance.randbytes(32))
            for protector in protectors:
                protector.protect(data)
            data[0] ^= now % 10 == 9
            verdicts.add(verdict := host.receive(0, data, now))
            assert repr((board.receive(0, data, now), board.values)) == repr((verdict, host.values))
    assert len(verdicts) > 1
