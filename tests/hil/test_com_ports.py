import pytest

from limphome.hil.com_ports import without_quoted_error


@pytest.mark.parametrize(
    ("message", "words"),
    [
        ("could not open port 'COM7': FileNotFoundError(2, 'File not found.', None, 2)", "File not found"),
        (
            "could not open port 'COM7': PermissionError(13, 'Zugriff verweigert', None, 5)",
            "Zugriff verweigert; another program may have the port open",
        ),
        ("ClearCommError failed (PermissionError(13, 'Access is denied.', None, 5))", "Access is denied"),
        ("""WriteFile failed (OSError(22, "L'appareil ne répond pas.", None, 22))""", "L'appareil ne répond pas"),
        ("Write timeout", "Write timeout"),
    ],
)
def test_windows_own_words_are_taken_out_of_pyserials_message(message, words):
    assert without_quoted_error(message) == words


@pytest.mark.parametrize("command", [["dtc", "list", "-i", "slcan", "-c"], ["check", "{monitors}", "{log}", "--port"]])
def test_a_port_that_does_not_exist_is_refused_in_words(limphome, tmp_path, command):
    (tmp_path / "a.dbc").write_text('BO_ 1 A: 1 X\n SG_ S : 0|8@1+ (1,0) [0|9] "" X\n')
    monitors, log = tmp_path / "monitors.toml", tmp_path / "drive.log"
    monitors.write_text('bus = [{dbc = "a.dbc"}]\nmonitor = [{name = "s", kind = "range", signal = "A.S", max = 9}]')
    log.write_text("(0.0) can0 001#01\n")
    result = limphome(*(each.format(monitors=monitors, log=log) for each in command), tmp_path / "absent")
    assert result.exit_code == 2
    assert "cannot be opened" in result.stderr
    assert "Error(" not in result.stderr
