"""Which adapter to open. Nothing here comes from python-can's configuration files or environment variables."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from limphome.errors import InputError


@dataclass(frozen=True)
class BusAddress:
    """A python-can interface and channel. `options` are further keywords for its driver, such as `fd=True`."""

    interface: str
    channel: str
    bitrate: int | None = None
    options: Mapping[str, object] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if taken := {"interface", "channel"} & set(self.options):
            raise InputError(f"the {taken.pop()} has an option of its own, and is no keyword for the driver")
        # Drivers take an empty channel for their default one, or for all of them.
        if not self.interface or self.channel is None or not str(self.channel).strip():
            raise InputError("name both the interface and the channel, such as -i socketcan -c can0")

    @classmethod
    def parse(cls, interface: str, channel: str, bitrate: int | None, settings: Iterable[str]) -> "BusAddress":
        """From a command line, where each option is written KEY=VALUE."""
        options = {}
        for setting in settings:
            key, equals, value = setting.partition("=")
            if not equals or not key.isidentifier():
                raise InputError(f'"{setting}" is no keyword for the driver; write it like fd=True')
            options[key] = value
        return cls(interface, channel, bitrate, options)

    def __str__(self) -> str:
        return f"{self.interface} {self.channel}"
