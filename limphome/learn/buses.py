"""Which database, and which of its networks, describes which channel of the logs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from limphome.dbc import Database, Message
from limphome.errors import InputError, unknown
from limphome.learn.logs import Logs
from limphome.spec.monitor_file import MAX_BUSES

_MAX_CHANNEL_NAME = 60

# Each with the channel that the user gave it, if any.
Databases = Sequence[tuple[str | None, Database]]
# A network's name by channel. That of None is for every channel.
Networks = Mapping[str | None, str]


@dataclass
class HeardBus:
    """`heard` has a payload for each id. Of several files, the first with a message counts."""

    heard: dict[int, bytes] = field(default_factory=dict)
    files: list[Database] = field(default_factory=list)
    network: str | None = None

    @cached_property
    def database(self) -> Database | None:
        """Ask only once the files and the network are settled."""
        if not self.files:
            return None
        merged = Database.merged(self.files)
        return merged.network(self.network) if self.network else merged

    def find(self, frame_id: int) -> Message | None:
        return self.database.find(frame_id) if self.database else None

    def described_by(self, database: Database) -> int:
        return sum(database.find(frame_id) is not None for frame_id in self.heard)


# By channel.
Buses = dict[str, HeardBus]


def find_buses(logs: Logs, databases: Databases, networks: Networks) -> Buses:
    path = logs.all[0].recording.path
    if len(logs.channels) > MAX_BUSES:
        raise InputError(f"has {len(logs.channels)} channels, but a monitor file holds {MAX_BUSES}", path)
    if len(logs.channels) > 1 and not all(0 < len(channel) <= _MAX_CHANNEL_NAME for channel in logs.channels):
        raise InputError(f"a channel's name must have from 1 to {_MAX_CHANNEL_NAME} characters", path)
    buses = {channel: HeardBus() for channel in logs.channels}
    for (channel, frame_id), data in logs.samples.items():
        buses[channel].heard[frame_id] = data
    for given in (*(channel for channel, _ in databases), *networks):
        if given is not None and given not in buses:
            names = ", ".join(f'"{name}"' for name in buses)
            raise InputError(f'has no channel "{given}", only {names}', path)

    for given, database in databases:
        channels = _channels_for(database, buses if given is None else {given: buses[given]})
        if not channels:
            where = "" if given is None else f'channel "{given}" of '
            problem = f"describes none of the messages in {where}{logs.names}; leave it out to learn them by id"
            raise InputError(problem, database.path)
        if given is None:
            channels += [channel for channel, name in networks.items() if channel and name in database.networks]
        for bus in (buses[channel] for channel in channels):
            if all(own.path != database.path for own in bus.files):
                bus.files.append(database)
    for channel, bus in buses.items():
        bus.network = _network(bus, channel, networks.get(channel, networks.get(None)))
    for given, name in networks.items():
        if not any(name in own.networks for key, bus in buses.items() if given in (None, key) for own in bus.files):
            stated = [each for _, database in databases for each in database.networks]
            raise InputError(f"--network: {unknown('network', name, stated)}")
    return buses


def _channels_for(database: Database, buses: Buses) -> list[str]:
    """Other buses share a few ids by chance, or through a gateway."""
    parts = list(database.networks.values()) or [database]
    counts = [{channel: bus.described_by(part) for channel, bus in buses.items()} for part in parts]
    most = max(count for by_channel in counts for count in by_channel.values())
    return [
        channel
        for channel, bus in buses.items()
        if any(
            # A small network is told from chance by what it explains of the channel.
            2 * by_channel[channel] > max(*by_channel.values(), min(most, len(bus.heard), len(part.messages)))
            for part, by_channel in zip(parts, counts, strict=True)
        )
    ]


def _network(bus: HeardBus, channel: str, given: str | None) -> str | None:
    """The one that describes most of the ids heard; then the one whose lengths fit, then the one of that name."""
    several = [file for file in bus.files if len(file.networks) > 1]
    if not several:
        return None
    networks = Database.merged(several).networks
    if given is not None:
        if given not in networks:
            raise InputError(f"--network: {unknown('network', given, networks)}", several[0].path)
        return given
    layouts = {name: {each: network.find(each) for each in bus.heard} for name, network in networks.items()}

    def score(name: str) -> tuple[int, int, bool]:
        fitting = [layout.fits(bus.heard[frame_id]) for frame_id, layout in layouts[name].items() if layout]
        return len(fitting), sum(fitting), name.casefold() == channel.casefold()

    best = max(networks, key=score)
    for name in networks:
        pairs = zip(layouts[best].values(), layouts[name].values(), strict=True)
        if score(name) == score(best) and not all(a is b or (a and b and a.same_layout(b)) for a, b in pairs):
            option = f"{channel}={best}" if channel else best
            raise InputError(
                f'its networks "{best}" and "{name}" fit the ids on channel "{channel}" equally well; '
                f'name the right one, like --network "{option}"',
                several[0].path,
            )
    return best
