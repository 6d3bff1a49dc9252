import itertools
import subprocess
import sys

import pytest

from limphome.dbc import EXTENDED, Message
from limphome.faults import Fault
from limphome.faults.effect import FaultError
from limphome.faults.frames import arbitration_rank
from limphome.faults.kinds import KINDS

MESSAGE = Message("M", 0x100, 2)


def effect(kind, **keys):
    fault = Fault(kind, "M", **{"onset_us": 20, **keys})
    cls = KINDS[kind].get("frame") or KINDS[kind]["bus"]
    cls.check(fault, MESSAGE)
    return cls(fault, MESSAGE)


def passed(kind, count=6, **keys):
    """Frame n is sent at 10 n and holds n."""
    applied = effect(kind, **keys)
    return [out for n in range(count) for out in applied.apply((10 * n, "can", 0x100, n.to_bytes(2, "little")))]


def brief(frames):
    return [(time_us, data[0]) for time_us, _, _, data in frames]


@pytest.mark.parametrize(
    ("kind", "keys", "expected"),
    [
        ("loss", {}, []),
        ("loss", {"size": 0}, [(20, 2), (30, 3), (40, 4), (50, 5)]),
        ("loss", {"duration_us": 10, "period_us": 20}, [(30, 3), (50, 5)]),
        ("bus_off", {"duration_us": 30}, [(50, 5)]),
        ("repetition", {"duration_us": 30}, [(20, 2), (30, 2), (40, 2), (50, 5)]),
        ("delay", {"size": 15e-6}, [(35, 2), (45, 3), (55, 4), (65, 5)]),
        ("wrong_order", {}, [(30, 3), (30, 2), (50, 5), (50, 4)]),
        ("wrong_order", {"duration_us": 5}, [(30, 3), (30, 2), (40, 4), (50, 5)]),
        ("babble", {}, []),
        ("babble", {"options": {"id": 0x101}}, [(20, 2), (30, 3), (40, 4), (50, 5)]),
    ],
)
def test_each_kind_does_what_it_says_from_its_onset(kind, keys, expected):
    assert brief(passed(kind, **keys)) == [(0, 0), (10, 1), *expected]


def test_loss_takes_its_share():
    assert len(passed("loss", 4000, size=0.25, onset_us=0)) == pytest.approx(3000, abs=110)


@pytest.mark.parametrize(("size", "bits"), [(None, 1), (3, 3), (16, 16)])
def test_corruption_flips_that_many_bits(size, bits):
    frames = passed("corruption", 50, size=size, onset_us=0)
    assert {(int.from_bytes(frame[3], "little") ^ n).bit_count() for n, frame in enumerate(frames)} == {bits}


def test_truncation_cuts_the_end():
    assert [frame[3] for frame in passed("truncation", 3)] == [b"\0\0", b"\1\0", b"\2"]


def test_insertion_adds_a_false_frame_after_each_true_one():
    frames = passed("insertion", 4, size=3e-6)[2:]
    assert [frame[0] for frame in frames] == [20, 23, 30, 33]
    assert brief(frames[::2]) == [(20, 2), (30, 3)]
    assert all(false[2] == 0x100 and false[3] != true[3] for true, false in (frames[:2], frames[2:]))


@pytest.mark.parametrize(("written", "frame_id"), [(0x120, 0x120), (0x18FEF100, 0x18FEF100 | EXTENDED)])
def test_masquerade_changes_the_id_alone(written, frame_id):
    assert passed("masquerade", 3, options={"id": written})[2] == (20, "can", frame_id, b"\2\0")


@pytest.mark.parametrize(
    ("kind", "keys", "words"),
    [
        ("masquerade", {}, 'needs the option "id"'),
        ("masquerade", {"options": {"id": 0x100}}, "another message"),
        ("babble", {"options": {"id": 1.5}}, "a CAN id"),
        ("babble", {"options": {"id": -1}}, "a CAN id"),
        ("corruption", {"size": 17}, "only 16 bits"),
        ("loss", {"size": 50}, "from 0 to 1"),
        ("delay", {}, "needs a size"),
    ],
)
def test_an_unsound_fault_is_refused(kind, keys, words):
    with pytest.raises(FaultError, match=words):
        effect(kind, **keys)


def test_ranks_order_ids_as_their_bits_on_the_wire_do():
    def wire_bits(frame_id):
        if frame_id & EXTENDED:
            bits = f"{frame_id & ~EXTENDED:029b}"
            return bits[:11] + "11" + bits[11:]  # SRR and IDE are recessive
        return f"{frame_id:011b}00"

    ids = [0, 1, 0x100, 0x7FF, *(EXTENDED | n for n in (0, 5, 0x100 << 18, (0x100 << 18) - 1, 0x1FFFFFFF))]
    for one, other in itertools.permutations(ids, 2):
        assert (arbitration_rank(one) < arbitration_rank(other)) == (wire_bits(one) < wire_bits(other))


def test_effects_need_no_simpy():
    code = "import sys, limphome.faults.kinds, limphome.sim; sys.exit('simpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
