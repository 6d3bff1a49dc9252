import copy
import tomllib

import pytest
import tomlkit
from hypothesis import given
from hypothesis import strategies as st

from limphome.errors import InputError
from limphome.spec import load_plan

RANGE = 'kind = "range"; signal = "a"; max = 1'
WHEELS = 'kind = "message"; message = "WHEELS"'
VOTER = 'kind = "voter"; signals = ["a", "b"]'


@pytest.mark.parametrize(
    ("keys", "culprit", "words"),
    [
        ('kind = "rang"', "kind", 'the nearest is "range"'),
        ('signal = "a"', "name", '"kind" is missing'),
        ('kind = "range"; max = 1', "name", '"signal" is missing'),
        ('kind = "range"; signal = "a"', "name", "needs min, max or both"),
        ('kind = "range"; signal = "WHEELS.LEFFT"', "signal", 'the nearest is "LEFT"'),
        ('kind = "range"; signal = "WHEEL.LEFT"', "signal", 'the nearest is "WHEELS"'),
        ('kind = "range"; signal = "left"', "signal", 'the nearest is "WHEELS.LEFT"'),
        ('kind = "range"; signal = "a"; maxx = 1', "maxx", 'the nearest is "max"'),
        ('kind = "range"; signal = "a"; max = nan', "max", "finite"),
        ('kind = "range"; signal = "a"; max = "1"', "max", "number"),
        ('kind = "range"; signal = "a"; min = 0.11; max = 0.12', "min", "steps of 0.1"),
        (f"{RANGE}; min = 2", "min", "min (2) is above max (1)"),
        (f'{RANGE}; debounce = {{ fail = "100" }}', "debounce", "has no unit"),
        (f'{RANGE}; debounce = {{ fail = 3, pass = "1 s" }}', "debounce", "both be times"),
        (f"{RANGE}; debounce = {{ fail = 3, jump_up = 9 }}", "debounce", "jump_up must be"),
        (f'{RANGE}; debounce = "10 us"', "debounce", "at least one tick"),
        (f'{RANGE}; debounce = "999 h"', "debounce", "at most"),
        (f'{RANGE}; dtc = "X123"', "dtc", "is no DTC"),
        (f'{RANGE}; dtc = {{ hihg = "P0123" }}', "dtc", 'the nearest is "high"'),
        (f'{RANGE}; min = 0; dtc = {{ low = "P0123", high = "P0123" }}', "dtc", "used twice"),
        (f'{RANGE}; reaction = "limp"', "reaction", 'the nearest is "limp_home"'),
        (f'{RANGE}; enable = {{ signal = "WHEELS.GEAR", equals = "X" }}', "enable", "unknown named value"),
        (f'{RANGE}; enable = [{{ signal = "b" }}]', "enable", "needs either"),
        (f'{RANGE}; snapshot = "c"', "snapshot", "unknown signal"),
        ('kind = "plausibility"; signals = ["a", "a"]; tolerance = 1', "signals", "twice"),
        ('kind = "plausibility"; signals = ["a", "b"]; relative = 10', "relative", "90 %"),
        ('kind = "plausibility"; signals = ["a", "b"]; tolerance = 1; substitute = 0', "substitute", "which signal"),
        (f"{WHEELS}; timeout = 500", "timeout", "has no unit"),
        (f"{WHEELS}; timeout = false; length = false", "name", "checks nothing"),
        (f'{WHEELS}; counter = "CONTER"', "counter", 'the nearest is "COUNTER"'),
        (f"{WHEELS}; e2e = {{ profile = 5, dataid = 1 }}", "e2e", 'the nearest is "data_id"'),
        ('kind = "message"; message = "WHEELS@3"', "message", "no J1939"),
        (f'{VOTER}; vote = "2oo3"', "vote", "needs 3 signals"),
        (f'{VOTER}; vote = "1oo2"; trip_above = 1; tolerance = 1', "tolerance", "beside trip_above"),
        (f'{VOTER}; vote = "1oo2"; every = "1 s"', "every", "must always follow"),
        ('kind = "plausibility"; signals = ["a"]', "signals", "at least 2, but has 1"),
        (f'{RANGE}; debounce = "1e308 s"', "debounce", "out of range"),
        ('kind = "standby"; signals = ["a", "m0"]', "signals", "takes its own output"),
        (f"{WHEELS}; length = {[8] * 66}", "length", "limit of 65"),
        (f'{WHEELS}; checksum = {{ kind = "sum", byte = 0, ignore = "8-500,8-500" }}', "checksum", "more than once"),
        ('kind = "watchdog"; type = "window"; max = "1 s"', "name", "needs min"),
        ('kind = "watchdog"; timeout = "1 s"; period = "1 s"', "period", "no key of type"),
        ('kind = "custom"; check = "os.system"', "check", "runs no code"),
    ],
)
def test_a_bad_monitor_gets_its_file_its_line_and_the_cause(plan_of, keys, culprit, words):
    with pytest.raises(InputError) as caught:
        plan_of(keys)

    error = caught.value
    assert words in error.problem
    assert 'monitor "m0"' in error.place
    line = error.path.read_text().splitlines()[int(error.place.split(",")[0].removeprefix("line ")) - 1]
    assert line.startswith("[[monitor]]" if culprit == "name" else culprit)


@pytest.mark.parametrize(
    ("head", "words"),
    [
        ('[[bus]]\ndbc = "absent.dbc"', "line 2, bus 1, dbc: no such file"),
        ("[[bus]]\n[[bus]]", "needs a channel"),
        ('[bus]\ndbc = "every_kind.dbc"', "double brackets"),
        ("version = 2", "format version 2"),
        ('model = "model.py"', "is a campaign file"),
        ('[[input]]\nname = "a"\n[[input]]\nname = "a"', 'line 4, input "a", name: there is a signal'),
        ('[settings]\nlevels = ["off"]', 'begin with "normal"'),
    ],
)
def test_a_bad_head_is_refused(plan_of, head, words):
    with pytest.raises(InputError) as caught:
        plan_of(head=head)
    assert words in str(caught.value)


class Lenient:
    def __init__(self, **parameters):
        self.parameters = parameters

    def check(self, now):
        return 1


@pytest.mark.parametrize("name", ["x=print(1), y", "class", ""])
def test_a_parameters_name_never_becomes_code(plan_of, name):
    with pytest.raises(InputError, match="no name of an argument"):
        plan_of(f'kind = "custom"; check = "c"; parameters = {{ "{name}" = 1 }}', checks={"c": Lenient})


def test_too_many_channels_are_refused(plan_of):
    with pytest.raises(InputError, match="10,000 channels"):
        plan_of(*[f'kind = "standby"; signals = {list(map(str, range(32)))}'] * 313)


def test_too_many_messages_behind_one_monitor_are_refused(plan_of, tmp_path):
    messages = (f'BO_ {n} M{n}: 8 X\n SG_ S : 0|8@1+ (1,0) [0|0] "" X\n' for n in range(66))
    (tmp_path / "many.dbc").write_text('VERSION ""\nBU_:\n' + "".join(messages))
    befores = ["M0.S", *(f"m{n}" for n in range(64))]
    chain = (f'kind = "standby"; signals = ["M{n + 1}.S", "{before}"]' for n, before in enumerate(befores))
    with pytest.raises(InputError, match=r'monitor "m63".*64 messages'):
        plan_of(*chain, head='[[bus]]\ndbc = "many.dbc"')


VALUES = st.one_of(
    st.sampled_from([0, 1, -1, 2**62, 0.5, 1e-300, 1e30, True, False, "", "a", "voter", "0 s", "1 ms", "90 h", "0x1"]),
    st.sampled_from([[], {}, ["a"], ["a", "b"], [[]], [{}], {"fail": 1}, {"a": 1e30}, "WHEELS.LEFT", "\0", ":@."]),
)


@pytest.mark.fuzz
@given(data=st.data())
def test_any_edit_gives_a_plan_that_builds_or_a_message(every_kind, tmp_path, data):
    file = tomllib.loads(every_kind.path.read_text())
    file["bus"][0]["dbc"] = str(every_kind.files[1])
    tables = [file["settings"], *file["bus"], *file["input"], *file["monitor"]]
    table = data.draw(st.sampled_from(tables))
    key = data.draw(st.sampled_from(sorted(table)) | st.sampled_from(sorted({key for each in tables for key in each})))
    table[key] = copy.deepcopy(data.draw(VALUES | st.sampled_from([each[key] for each in tables if key in each])))
    (tmp_path / "monitors.toml").write_text(tomlkit.dumps(file))

    try:
        plan = load_plan(tmp_path / "monitors.toml")
    except InputError as error:
        assert error.path
    else:
        assert len(plan.engine().memory.status) == len(plan.events)
