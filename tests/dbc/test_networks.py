"""Which message describes a frame: by network, and by J1939 sender."""

import json

import pytest

from limphome.dbc import EXTENDED, Message
from limphome.errors import InputError
from limphome.monitor.verdict import PASSED
from limphome.spec import load_plan


def kcd_message(frame_id, name, signal, offset):
    signal = f'<Signal name="{signal}" offset="{offset}" length="8"/>'
    return f'<Message id="{frame_id:#x}" name="{name}" length="4">{signal}</Message>'


CAR_KCD = f"""<NetworkDefinition xmlns="http://kayak.2codeornot2code.org/1.0"><Document name="Car"/>
<Bus name="Drive">{kcd_message(0x140, "Pedal", "Travel", 0)}{kcd_message(0x100, "Status", "Load", 0)}
{kcd_message(0x300, "Clock", "Hour", 0)}</Bus>
<Bus name="Body">{kcd_message(0x140, "Seat", "Heat", 16)}{kcd_message(0x500, "Status", "Load", 8)}
{kcd_message(0x300, "Clock", "Hour", 0)}</Bus>
</NetworkDefinition>"""


@pytest.fixture
def plan(tmp_path):
    def load(bus, *signals):
        (tmp_path / "car.kcd").write_text(CAR_KCD, "utf-8")
        (tmp_path / "more.dbc").write_text("BO_ 1 Extra: 1 X", "utf-8")
        text = f"[[bus]]\n{bus}\n"
        for number, name in enumerate(signals):
            keys = (
                f'kind = "range"\nsignal = "{name}"\nmax = 9'
                if "." in name
                else f'kind = "message"\nmessage = "{name}"'
            )
            text += f'[[monitor]]\nname = "m{number}"\n{keys}\n' + ("" if "." in name else 'timeout = "1 s"\n')
        (tmp_path / "monitors.toml").write_text(text, "utf-8")
        return load_plan(tmp_path / "monitors.toml")

    return load


def test_an_id_that_networks_describe_differently_has_no_message_until_one_is_chosen(load):
    database = load(CAR_KCD)
    assert (list(database.networks), database.warnings) == (["Drive", "Body"], [])
    assert database.find(0x140) is None
    assert {name: message.name for name, message in database.rivals(0x140).items()} == {
        "Drive": "Pedal",
        "Body": "Seat",
    }
    assert database.network("Body").find(0x140).name == "Seat"
    assert (database.find(0x300).name, database.find(0x500).name) == ("Clock", "Status_2")
    assert (database.network("Body").find(0x500).name, database.network("Body").find(0x100)) == ("Status", None)


def test_a_bus_chooses_its_network(plan):
    chosen = plan('dbc = ["car.kcd", "more.dbc"]\nnetwork = "Body"', "0x140.Heat", "Status.Load", "Extra")
    assert ({message.frame_id for message in chosen.messages}, chosen.warnings) == ({0x140, 0x500, 1}, ())
    with pytest.raises(InputError, match=r'network.*unknown network "Bdy"; the nearest is "Body"'):
        plan('dbc = "car.kcd"\nnetwork = "Bdy"')
    with pytest.raises(InputError, match="only a KCD or ARXML file names its networks"):
        plan('dbc = "more.dbc"\nnetwork = "Body"')


def test_a_bus_without_a_network_never_takes_the_first_silently(plan):
    with pytest.raises(InputError, match=r'0x140 may be "Pedal" on the network "Drive" and "Seat" on .* network = '):
        plan('dbc = "car.kcd"', "0x140")
    (warning,) = plan('dbc = "car.kcd"', "Status.Load").warnings
    assert warning.startswith('"Status" is read as on "Drive", but may be')
    (warning,) = plan('dbc = "car.kcd"', "Pedal.Travel", "Status_2.Load").warnings
    assert warning.startswith("the messages of one [[bus]] are on different networks, and 0x140")
    clear = plan('dbc = "car.kcd"', "Seat.Heat", "Clock.Hour")
    assert (clear.warnings, clear.buses[0].database.find(0x140).name) == ((), "Seat")


def test_the_command_shows_the_networks(limphome, tmp_path):
    (tmp_path / "car.kcd").write_text(CAR_KCD, "utf-8")
    shown = limphome("dbc", tmp_path / "car.kcd").stdout
    assert (
        shown.index('network = "Drive"') < shown.index("Pedal") < shown.index('network = "Body"') < shown.index("Seat")
    )
    found = json.loads(limphome("dbc", tmp_path / "car.kcd", "-m", "Status", "--json").stdout)
    assert found["networks"] == [message["network"] for message in found["contents"]] == ["Drive", "Body"]
    assert json.loads(limphome("dbc", tmp_path / "car.kcd", "--network", "Body", "--json").stdout)["messages"] == 3


@pytest.mark.parametrize(
    ("defined", "heard", "best"),
    [
        ((0x0CFF1022, 0x18FF1022), 0x18FF1022, 1),
        ((0x18FF1021, 0x18FF10FE, 0x18FF1022), 0x0CFF1022, 2),
        ((0x18FF1021, 0x18FF10FE), 0x18FF1022, 1),
        ((0x18FF1021,), 0x18FF1022, 0),
        ((0x18FF1021, 0x18FF1023), 0x18FF1022, None),
        ((0x0CF00400, 0x0CF00401), 0x0CF00402, 0),
        ((0x18EF0321, 0x18EF0422, 0x18EFFF22, 0x18EF0322), 0x0CEF0322, 3),
        ((0x18EF0321, 0x18EF0422, 0x18EFFF22), 0x0CEF0322, 2),
        ((0x18EF03FE, 0x18EF0422), 0x0CEF0322, 1),
        ((0x18EF0321, 0x18EFFEFE, 0x18EF03FE), 0x0CEF0322, 2),
        ((0x19FF1022,), 0x18FF1022, None),
    ],
)
def test_the_nearest_j1939_definition_describes_a_frame(load, defined, heard, best):
    text = "".join(
        f'BO_ {EXTENDED | each} M{n}: 8 X\n SG_ S : {n}|8@1+ (1,0) [0|0] "" X\n' for n, each in enumerate(defined)
    )
    database = load(text + 'BA_ "ProtocolType" "J1939";')
    assert database.find(EXTENDED | heard) is (None if best is None else database.messages[best])


@pytest.mark.parametrize(("length", "fitting"), [(4, [4]), (8, [8]), (10, [10, 12]), (64, [64]), (0, range(65))])
def test_a_frame_fits_with_the_stated_length_or_its_padding(length, fitting):
    assert [size for size in range(65) if Message("M", 1, length).fits(bytes(size))] == list(fitting)


@pytest.mark.parametrize(("frame_id", "length", "passing"), [(0x18FEE300, 39, [39]), (0x18FECA00, 8, [8, 14, 39, 48])])
def test_a_multi_packet_message_has_its_exact_length_unless_that_varies(watching, frame_id, length, passing):
    text = f'BO_ {EXTENDED | frame_id} M: {length} X\nBA_ "ProtocolType" "J1939";'
    engine = watching(text, "M", keys='timeout = "1 s"').engine()
    assert [size for size in (8, 14, 39, 48) if engine.receive(0, bytes(size), 0) == PASSED] == passing


def test_only_a_j1939_message_may_be_given_more_than_64_bytes(watching):
    text, keys = f"BO_ {EXTENDED | 0x18FEE300} M: 8 X\n", "length = 100"
    assert watching(text + 'BA_ "ProtocolType" "J1939";', "M", keys=keys).engine().receive(0, bytes(100), 0) == PASSED
    with pytest.raises(InputError, match=r"length.*at most 64"):
        watching(text, "M", keys=keys)
