import pytest

from limphome.analysis.reliability import Part, read_parts
from limphome.errors import InputError
from tests.analysis.fmeda.support import write


def test_the_rate_doubles_every_ten_kelvin_but_not_for_contacts():
    assert Part("Microcontroller").rate_fit == 200
    assert Part("microcontroller", 3, ambient_c=65, environment="flight").rate_fit == 3 * 200 * 4 * 2
    assert Part("op amp", ambient_c=35, environment="stationary").rate_fit == 50 / 2 / 2
    assert [Part(kind, ambient_c=85).rate_fit for kind in ("switch", "relay", "connector pin")] == [5, 30, 5]


def test_a_list_with_its_own_rates_and_temperatures(tmp_path):
    text = (
        "Part,Type,Qty,Rate (FIT),Temperature (°C),Factor\nU1,memory,2,,,\nB1,Hall sensor,,40,75,1.5\nK1,relay,0,,,\n"
    )
    assert [part.rate_fit for part in read_parts(write(tmp_path, text), ambient_c=55)] == [400, 480, 0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Kind\nmemroy\n", 'row 2: unknown kind "memroy"; the nearest is "memory"'),
        ("Kind,Temperature\nLED,300 K\n", "in °C"),
        ("Kind,Temperature\nLED,9000\n", "row 2: the temperature"),
    ],
)
def test_bad_rows_are_named(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read_parts(write(tmp_path, text))
