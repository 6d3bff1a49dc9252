"""Monitors for the Subaru recording in the outside data."""

MONITORS = """
[[bus]]
dbc = '{dbc}'

[[monitor]]
name = "engine_speed"
kind = "range"
signal = "ID_140.RPM"
min = 0
max = 7500

[[monitor]]
name = "front_wheels_agree"
kind = "plausibility"
signals = ["ID_D4.WS_FL", "ID_D4.WS_FR"]
tolerance = 3.0
debounce = {{ fail = "100 ms", pass = "1 s" }}

[[monitor]]
name = "wheel_speeds_alive"
kind = "message"
message = "ID_D4"
timeout = "{timeout}"
"""
WHEELS, ENGINE = 0x0D4, 0x140


def write_monitors(shared_data, folder, timeout):
    """The paths of the monitor file and of the recording."""
    data = shared_data / "recordings" / "subaru"
    (folder / "monitors.toml").write_text(MONITORS.format(dbc=data / "subaru.dbc", timeout=timeout))
    return folder / "monitors.toml", data / "drive.log"
