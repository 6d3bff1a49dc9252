"""Why a serial port fails on Windows, where pyserial puts the `repr` of an exception into its message."""

import re

# As in: could not open port 'COM3': PermissionError(13, 'Access is denied.', None, 5)
_QUOTED = re.compile(r"""\w+Error\(\d+, (['"])(?P<words>.*)\1, None, (?P<code>\d+)\)""")
_ACCESS_DENIED = "5"


def without_quoted_error(message: str) -> str:
    """Windows' own words, if `message` quotes them. Any other message stays as it is."""
    quoted = _QUOTED.search(message)
    if quoted is None:
        return message
    words = quoted["words"].rstrip(".")
    if quoted["code"] == _ACCESS_DENIED and message.startswith("could not open"):
        return f"{words}; another program may have the port open"
    return words
