"""Which network of a database a `[[bus]]` is, where one file describes several."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from limphome.dbc import Database, Message, format_id
from limphome.errors import unknown
from limphome.spec.kinds.base import BadKey
from limphome.spec.plan import Plan


def of_network(databases: Sequence[Database], name: str) -> list[Database]:
    """Of each file that has several networks, the named one. Raises ValueError."""
    known = [network for database in databases for network in database.networks]
    if name not in known:
        raise ValueError(unknown("network", name, known) if known else "only a KCD or ARXML file names its networks")
    return [database.network(name) if len(database.networks) > 1 else database for database in databases]


def settle_networks(plan: Plan) -> Plan:
    """For a bus that names no network: refuse an id that may mean two messages, and warn of such a name."""
    buses, warnings = list(plan.buses), list(plan.unchecked)
    for number, bus in enumerate(plan.buses):
        if not (database := bus.database) or not database.networks:
            continue
        used = [message.layout for message in plan.messages if message.bus == number]
        meant = [_networks_with(layout, database) for layout in used if layout.network]
        one_network = bool(set(database.networks).intersection(*meant))
        for layout in used:
            rivals = database.rivals(layout.frame_id)
            if rivals and not any(layout.same_layout(rival) for rival in rivals.values()):
                raise BadKey(f"{format_id(layout.frame_id)} {_choice(rivals)}", "bus", number)
            if namesakes := _namesakes(layout, database):
                problem = f'is read as on "{layout.network}", but {_choice(namesakes)}'
                warnings.append(f'"{layout.name}" {problem}')
            elif rivals and not one_network:
                problem = f"are on different networks, and {format_id(layout.frame_id)} {_choice(rivals)}"
                warnings.append(f"the messages of one [[bus]] {problem}")
        # The monitors have named their messages, so frames with those ids are no longer ambiguous.
        buses[number] = replace(bus, database=_without_rivals(database, used))
    return replace(plan, buses=tuple(buses), unchecked=tuple(warnings))


def _networks_with(layout: Message, database: Database) -> set[str]:
    found = {name: network.find(layout.frame_id) for name, network in database.networks.items()}
    return {name for name, message in found.items() if message and message.same_layout(layout)}


def _namesakes(layout: Message, database: Database) -> dict[str, Message]:
    """By network, the messages with this one's name, if they differ."""
    found = {name: m for name, network in database.networks.items() for m in network.messages if m.name == layout.name}
    return {} if all(m.frame_id == layout.frame_id and m.same_layout(layout) for m in found.values()) else found


def _choice(messages: Mapping[str, Message]) -> str:
    meanings = " and ".join(f'"{message.name}" on the network "{name}"' for name, message in messages.items())
    return f'may be {meanings}, which differ; say which the [[bus]] is, like network = "{next(iter(messages))}"'


def _without_rivals(database: Database, used: Sequence[Message]) -> Database:
    dropped = {
        (name, rival.frame_id)
        for layout in used
        for name, rival in database.rivals(layout.frame_id).items()
        if not rival.same_layout(layout)
    } - {(layout.network, layout.frame_id) for layout in used}
    networks = {
        name: replace(network, messages=[m for m in network.messages if (name, m.frame_id) not in dropped])
        for name, network in database.networks.items()
    }
    messages = [m for m in database.messages if (m.network, m.frame_id) not in dropped]
    return replace(database, messages=messages, networks=networks)
