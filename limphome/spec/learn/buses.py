"""Which database describes which channel of a recording."""

from collections.abc import Mapping, Sequence

from limphome.dbc import Database, Recording, source_address
from limphome.errors import InputError
from limphome.spec.learn.traffic import Survey, survey
from limphome.spec.monitor_file import MAX_BUSES

_MAX_CHANNEL_NAME = 60

Buses = dict[str, Database | None]


def survey_buses(
    recording: Recording, by_channel: Mapping[str, Database], unplaced: Sequence[Database]
) -> tuple[Survey, Buses]:
    """Summarise the recording, with each message's layout from its channel's database."""
    found = survey(recording, {})
    buses = _place(found, recording, by_channel, unplaced)
    # A J1939 sender's group is one message, whatever the priority and the destination in its id.
    groups: dict[tuple[str, str, int], int] = {}
    same_as = {}
    for channel, frame_id in found.routes:
        if (database := buses[channel]) and (layout := database.find(frame_id)) and layout.j1939:
            same_as[channel, frame_id] = groups.setdefault((channel, layout.name, source_address(frame_id)), frame_id)
    if len(groups) < len(same_as):
        found = survey(recording, same_as)
    for traffic in found.messages:
        if (database := buses.get(traffic.channel)) and (layout := database.find(traffic.frame_id)):
            traffic.message, traffic.known = layout, True
    return found, buses


def _place(
    found: Survey, recording: Recording, by_channel: Mapping[str, Database], unplaced: Sequence[Database]
) -> Buses:
    channels = sorted({channel for channel, _ in found.routes})
    if len(channels) > MAX_BUSES:
        raise InputError(f"has {len(channels)} channels, but a monitor file holds {MAX_BUSES}", recording.path)
    if len(channels) > 1 and not all(0 < len(channel) <= _MAX_CHANNEL_NAME for channel in channels):
        raise InputError(f"a channel's name must have from 1 to {_MAX_CHANNEL_NAME} characters", recording.path)

    def described(database: Database, channel: str) -> int:
        return sum(database.find(frame_id) is not None for own, frame_id in found.routes if own == channel)

    buses: Buses = {channel: by_channel.get(channel) for channel in channels}
    for channel, database in by_channel.items():
        if channel not in buses:
            names = ", ".join(f'"{name}"' for name in channels)
            raise InputError(f'has no channel "{channel}", only {names}', recording.path)
        if not described(database, channel):
            raise _unrelated(database, f'channel "{channel}" of {recording.path}')
    free = [channel for channel in channels if channel not in by_channel]
    for database in unplaced:
        if not free:
            raise InputError("has no channel left: every one has a database already", database.path)
        counts = {channel: described(database, channel) for channel in free}
        if not (most := max(counts.values())):
            raise _unrelated(database, str(recording.path))
        # Other buses share a few ids by chance, or through a gateway.
        for channel in free:
            if 2 * counts[channel] > most and counts[channel] >= max(described(other, channel) for other in unplaced):
                buses[channel] = buses[channel] or database
        if not any(placed is database for placed in buses.values()):
            raise InputError(
                "fits no channel of its own; a channel has one database, given as CHANNEL=FILE", database.path
            )
    return buses


def _unrelated(database: Database, where: str) -> InputError:
    problem = f"describes none of the messages in {where}; without a database, messages are learned by their ids"
    return InputError(problem, database.path)
