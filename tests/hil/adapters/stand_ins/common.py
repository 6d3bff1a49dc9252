"""What the stand-ins share. They replace the vendors' libraries and devices, under python-can's real driver classes.

They follow the libraries' headers and the firmware's source. None was compared with hardware.
Each class has an `install`, which makes `devices` the channels 0 and 1 and returns the names of these.
"""

ADAPTER_EPOCH_US = 77_000_000


def btr_bitrate(btr0, btr1):
    """Of an SJA1000 at 16 MHz."""
    return round(8e6 / ((btr0 & 0x3F) + 1) / (3 + (btr1 & 0x0F) + (btr1 >> 4 & 0x07)))


def succeeding(library, *names):
    for name in names:
        setattr(library, name, lambda *arguments: 0)
    return library
