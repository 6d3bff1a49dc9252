import itertools
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from limphome.canlog.formats import candump
from limphome.canlog.tally import Tally
from limphome.dbc import EXTENDED
from limphome.errors import InputError
from tests.dbc.support import CANDUMP, blf, edited

EDITS = st.lists(
    st.tuples(
        st.integers(0, 2000),
        st.integers(0, 6),
        st.text('0189AFRTx#()., ;:-_"[]\t\n\0é٣', max_size=4) | st.text(max_size=2),
    ),
    max_size=6,
)


@pytest.mark.fuzz
@given(edits=EDITS)
def test_the_quick_path_for_candump_equals_the_slow_one(edits):
    more = "(2.000000) can-1 1ABCDEF0##1AABB R\n(2.000001) can0 7FF# T\n"
    text = edited(CANDUMP + more + CANDUMP, edits) + "\n"
    quick, slow = Tally(), Tally()
    frames = [frame for batch in candump.read_blocks([(1, text)], quick) for frame in zip(*batch, strict=True)]
    assert frames == list(zip(*slow.read_lines(candump.parse_line, text.split("\n"), 1), strict=True))
    assert vars(quick) == vars(slow)


SAMPLES = [
    CANDUMP,
    "base hex timestamps absolute\n" + "0.1 1 1Ax Rx d 2 00 01\n0.2 CANFD 1 Rx 1A N 1 0 1 1 00 0\n" * 2,
    ";$FILEVERSION=2.1\n;$STARTTIME=44548.6\n;$COLUMNS=N,O,T,B,I,d,R,L,D\n" + "1 1.5 DT 2 0123 Rx - 1 AB\n" * 3,
    "Time Stamp,ID,Extended,Bus,LEN,D1,D2\n" + "15,1A0,false,0,2,0A,FF\n" * 3,
    "timestamp,arbitration_id,extended,remote,error,dlc,data\n" + "1.5,0x1a,0,0,0,2,Cv8=\n" * 3,
    "time;id;data\n" + '2024-01-01 10:00:00.5;1A;"00 01"\n' * 3,
]


def assert_frames_or_refusal(recording):
    try:
        frames = list(recording)
    except InputError as error:
        assert error.path == recording.path
        return
    assert all(a[0] <= b[0] for a, b in itertools.pairwise(frames))
    assert all(frame_id & ~EXTENDED < 1 << 29 and len(data) <= 64 for _, _, frame_id, data in frames)


@pytest.mark.fuzz
@pytest.mark.parametrize("sample", SAMPLES, ids=["candump", "asc", "trc", "savvycan", "python-can", "dates"])
@given(edits=EDITS)
def test_damaged_text_gives_frames_or_a_refusal(log, sample, edits):
    assert_frames_or_refusal(log(edited(sample, edits)))


@pytest.mark.fuzz
@given(edits=st.lists(st.tuples(st.integers(0, 95), st.integers(0, 2), st.binary(max_size=2)), max_size=4))
def test_a_damaged_blf_gives_frames_or_a_refusal(log, edits):
    frame = struct.pack("<4sHHLLLHHQHBBL8s", b"LOBJ", 32, 1, 48, 1, 2, 0, 0, 1000, 1, 0, 8, 0x123, bytes(8))
    content = edited(frame * 2, edits)
    assert_frames_or_refusal(log(blf(content[:30], content[30:])))
