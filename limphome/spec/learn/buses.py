"""Which database describes which channel of a recording."""

from collections import Counter
from collections.abc import Sequence

from limphome.dbc import Database, Recording, source_address
from limphome.errors import InputError
from limphome.spec.learn.traffic import Survey, survey
from limphome.spec.monitor_file import MAX_BUSES

_MAX_CHANNEL_NAME = 60

# By channel. Of several databases, the first with a message counts.
Buses = dict[str, list[Database]]
# Each with the channel that the user gave it, if any.
Databases = Sequence[tuple[str | None, Database]]


def survey_buses(recording: Recording, databases: Databases) -> tuple[Survey, Buses]:
    """Summarise the recording, with each message's layout from its channel's databases."""
    found = survey(recording, {})
    buses = _place(found, recording, databases)
    merged = {
        channel: Database(own[0].path, [message for database in own for message in database.messages])
        for channel, own in buses.items()
        if own
    }
    # A J1939 sender's group is one message, whatever the priority and the destination in its id.
    groups: dict[tuple[str, str, int], int] = {}
    same_as = {}
    for channel, frame_id in found.routes:
        if (database := merged.get(channel)) and (layout := database.find(frame_id)) and layout.j1939:
            same_as[channel, frame_id] = groups.setdefault((channel, layout.name, source_address(frame_id)), frame_id)
    if len(groups) < len(same_as):
        found = survey(recording, same_as)
    for traffic in found.messages:
        if (database := merged.get(traffic.channel)) and (layout := database.find(traffic.frame_id)):
            traffic.message, traffic.known = layout, True
    return found, buses


def _place(found: Survey, recording: Recording, databases: Databases) -> Buses:
    channels = sorted({channel for channel, _ in found.routes})
    if len(channels) > MAX_BUSES:
        raise InputError(f"has {len(channels)} channels, but a monitor file holds {MAX_BUSES}", recording.path)
    if len(channels) > 1 and not all(0 < len(channel) <= _MAX_CHANNEL_NAME for channel in channels):
        raise InputError(f"a channel's name must have from 1 to {_MAX_CHANNEL_NAME} characters", recording.path)

    buses: Buses = {channel: [] for channel in channels}
    for given, database in databases:
        if given is not None and given not in buses:
            names = ", ".join(f'"{name}"' for name in channels)
            raise InputError(f'has no channel "{given}", only {names}', recording.path)
        described = Counter(
            channel for channel, frame_id in found.routes if given in (None, channel) and database.find(frame_id)
        )
        if not described:
            where = "" if given is None else f'channel "{given}" of '
            problem = f"describes none of the messages in {where}{recording.path}; leave it out to learn them by id"
            raise InputError(problem, database.path)
        # Other buses share a few ids by chance, or through a gateway.
        for channel, count in described.items():
            if 2 * count > max(described.values()) and all(own.path != database.path for own in buses[channel]):
                buses[channel].append(database)
    return buses
