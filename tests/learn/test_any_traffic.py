"""Whatever the database and the traffic, the file loads, with its suggestions too, and any DTC is marked in it."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from limphome.dbc import Recording, load_database
from limphome.errors import InputError
from limphome.learn.document import learn
from tests.learn.support import findings, message, uncommented, write_dbc, write_log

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


def hold_to_its_promises(folder, frames, database):
    recording, output = Recording(write_log(folder / "drive.log", frames)), folder / "monitors.toml"
    try:
        text = learn(recording, output, [(None, database)]).text
    except InputError as error:
        refusals = ("proves nothing", "no data frames", "is empty", "describes none")
        refusals += ("are all the same", "do not advance", "too coarse")
        assert any(words in str(error) for words in refusals)
        return
    entries = text.split("[[monitor]]")
    for dtc in findings(uncommented(text), output, recording).dtcs:
        assert any(f'name = "{dtc.monitor}"\n' in entry and "FAULT" in entry for entry in entries), dtc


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
    rng = random.Random(0)
    for path in sorted((shared_data / "dbc").glob("*.dbc")):
        database = load_database(path)
        chosen = rng.sample(database.messages, 4)
        frames = [frame for each in chosen for frame in wandering(rng, each.frame_id, min(each.length, 64), 110)]
        hold_to_its_promises(tmp_path, frames, database)
