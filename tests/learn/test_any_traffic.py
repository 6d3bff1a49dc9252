"""Whatever the database and the traffic, it is learned, unless one of a few stated causes forbids that.

The file loads, with its suggestions too, and any DTC is marked in it.
"""

import random
import tomllib
from collections import defaultdict

import pytest
from hypothesis import given
from hypothesis import strategies as st

from limphome.dbc import EXTENDED, Recording, load_database
from limphome.errors import InputError
from limphome.learn.document import learn
from tests.learn.support import findings, message, periodic, uncommented, write_dbc, write_log

NUMBERS = st.sampled_from([0, 1, -1, 0.1, -0.37, 100, 255, 1e-12, 1e-300, 3.4e38, -1e305, 2**64])


@st.composite
def signals(draw):
    name = draw(st.sampled_from(["S", "Counter", "Checksum", "CRC", "Parity"]))
    layout = f"{draw(st.integers(0, 63))}|{draw(st.sampled_from([1, 2, 4, 8, 8, 13, 16, 32, 64]))}"
    scale, offset, low, high = (draw(NUMBERS) for _ in range(4))
    page, form = draw(st.sampled_from(["", "", " m0", " m1"])), draw(st.sampled_from(["1+", "1-", "0+", "0-"]))
    return name, f'{page} {layout}@{form} ({scale},{offset}) [{low}|{high}] ""'


def wandering(rng, frame_id, length, count):
    """Bytes that rest, count, drift or jump, at times that are regular or not."""
    ways = [rng.choice(["rest", "rest", "count", "drift", "jump"]) for _ in range(length)]
    data, time_us = bytearray(rng.choice([0, 255, 0x7F]) for _ in ways), rng.choice([0, 0, 300_000])
    period_us, jitter, mishaps = rng.choice([0, 100, 10_000]), rng.choice([0, 0.3, 3]), rng.choice([0, 0.005, 0.2])
    for _ in range(count):
        for index, way in enumerate(ways):
            move = {"rest": 0, "count": 1, "drift": rng.randint(-1, 2), "jump": rng.randrange(256)}[way]
            data[index] = (data[index] + move) % 256
        time_us += round(period_us * (1 + jitter * rng.random()))
        if rng.random() >= mishaps:
            yield (
                time_us,
                "can0",
                frame_id,
                bytes(data[: rng.randint(0, min(length, 8))] if rng.random() < mishaps else data),
            )


def steady_messages(frames, database):
    """The database's messages that came three times or more, always with one length. That much can be learned."""
    lengths = defaultdict(list)
    for _, _, frame_id, data in frames:
        lengths[frame_id].append(len(data))
    steady = (database.find(frame_id) for frame_id, seen in lengths.items() if len(seen) >= 3 and len(set(seen)) == 1)
    return {layout.name for layout in steady if layout}


def allowed_refusals(frames, database):
    """The words of each refusal for which this traffic gives a cause."""
    ids = {frame_id for _, _, frame_id, _ in frames}
    repeats, at_new_times = len(frames) - len(ids), len({frame[:3] for frame in frames}) - len(ids)
    causes = {
        # Most frames have the time of the one before with their id.
        ("are all the same", "do not advance", "too coarse"): 2 * at_new_times < repeats,
        ("describes none",): not any(map(database.find, ids)),
        ("proves nothing",): not steady_messages(frames, database),
    }
    return [words for refusals, applies in causes.items() if applies for words in refusals]


def learn_from(folder, frames, database):
    recording, output = Recording(write_log(folder / "drive.log", frames)), folder / "monitors.toml"
    return learn(recording, output, [(None, database)]).text, output, recording


def hold_to_its_promises(folder, frames, database):
    """Gives whether the traffic was learned."""
    try:
        text, output, recording = learn_from(folder, frames, database)
    except InputError as error:
        assert any(words in str(error) for words in allowed_refusals(frames, database)), error
        return False
    assert steady_messages(frames, database) <= {table.get("message") for table in tomllib.loads(text)["monitor"]}
    entries = text.split("[[monitor]]")
    for dtc in findings(uncommented(text), output, recording).dtcs:
        assert any(f'name = "{dtc.monitor}"\n' in entry and "FAULT" in entry for entry in entries), dtc
    return True


@pytest.mark.parametrize(
    ("frames", "words"),
    [
        (periodic(1, [bytes(8)] * 150, period_ms=0), "are all the same"),
        (periodic(2, [bytes(8)] * 150), "describes none"),
        (periodic(1, [bytes(3)] * 2), "proves nothing"),
    ],
)
def test_each_cause_brings_its_refusal(tmp_path, frames, words):
    database = load_database(write_dbc(tmp_path / "car.dbc", message(1, "A", "S 0|8@1+")))
    assert words in allowed_refusals(frames, database)
    with pytest.raises(InputError, match=words):
        learn_from(tmp_path, frames, database)


def test_three_frames_of_one_length_leave_no_cause_to_refuse(tmp_path):
    database = load_database(write_dbc(tmp_path / "car.dbc", message(1, "A", "S 0|8@1+")))
    frames = periodic(1, [bytes(3)] * 3)
    assert not allowed_refusals(frames, database)
    assert hold_to_its_promises(tmp_path, frames, database)


@pytest.mark.fuzz
@given(st.lists(signals(), max_size=5), st.booleans(), st.integers(0, 2**32))
def test_any_layout(tmp_path, drawn, floats, seed):
    rng = random.Random(seed)
    dbc = message(1, "A", "Page M 0|1@1+", *(f"{name}{index}{rest}" for index, (name, rest) in enumerate(drawn)))
    if floats:
        dbc += "".join(f"SIG_VALTYPE_ 1 {name}{i} : 1;\n" for i, (name, rest) in enumerate(drawn) if "|32@" in rest)
    frames = [
        *wandering(rng, 1, rng.choice([0, 1, 3, 8, 8, 8, 12]), rng.choice([2, 30, 150])),
        *wandering(rng, 2, 1, 20),
    ]
    hold_to_its_promises(tmp_path, frames, load_database(write_dbc(tmp_path / "car.dbc", dbc)))


def test_real_databases(tmp_path, shared_data):
    rng, was_learned = random.Random(0), []
    for path in sorted((shared_data / "dbc").glob("*.dbc")):
        database = load_database(path)
        # Some files have ids of more than 29 bits, which no frame can carry.
        chosen = rng.sample([each for each in database.messages if each.frame_id & ~EXTENDED < 1 << 29], 4)
        frames = [frame for each in chosen for frame in wandering(rng, each.frame_id, min(each.length, 64), 110)]
        was_learned.append(hold_to_its_promises(tmp_path, frames, database))
    assert sum(was_learned) > len(was_learned) / 2
