"""Reading a monitor file and its databases."""

import os
from collections.abc import Collection, Iterable, Mapping
from functools import cache
from pathlib import Path

from limphome.dbc import Database, load_database
from limphome.errors import InputError, unknown
from limphome.files.tomlfile import TomlFile
from limphome.spec.kinds.base import BadKey, Context, blame
from limphome.spec.lowering import Lowering
from limphome.spec.monitor_file import VERSION, MonitorFile
from limphome.spec.names import Names
from limphome.spec.networks import of_network, settle_networks
from limphome.spec.plan import Plan, PlannedBus


def load_plan(
    path: str | os.PathLike[str],
    *,
    checks: Mapping[str, type] | None = None,
    signals: Iterable[str] = (),
    without: Collection[str] = (),
) -> Plan:
    """Read a monitor file. Raises InputError.

    `checks` are the classes of its custom monitors, by name. `signals` are further CAN signals that the application
    wants to read. The monitors named in `without` are left out; a voter among them passes on its first channel.
    """
    return plan_from(TomlFile.read(Path(path)), checks=checks, signals=signals, without=without)


def plan_from(
    source: TomlFile,
    *,
    checks: Mapping[str, type] | None = None,
    signals: Iterable[str] = (),
    without: Collection[str] = (),
) -> Plan:
    """As `load_plan`, for a file that is parsed already."""
    if "model" in source.data and "monitor" not in source.data:
        raise InputError("is a campaign file, but a monitor file is needed here", source.path)
    file = source.validate(MonitorFile, version=VERSION)
    names = {table.name for table in file.monitor}
    for name in without:
        if name not in names:
            raise InputError(unknown("monitor", name, names), source.path)
    try:
        buses = _buses(file, source.path.parent)
        context = Context(Names(buses), file.settings.tick, file.settings.levels, checks or {})
        return settle_networks(Lowering(file, context, without).plan(source.path, signals))
    except BadKey as error:
        raise source.error(str(error), *error.location) from error


def _buses(file: MonitorFile, folder: Path) -> list[PlannedBus]:
    buses: list[PlannedBus] = []
    load_once = cache(load_database)
    for number, bus in enumerate(file.bus):
        if bus.channel is None and len(file.bus) > 1:
            raise BadKey("needs a channel, since there is more than one bus", "bus", number)
        if any(other.channel == bus.channel for other in buses):
            raise BadKey("another bus has this channel", "bus", number, "channel")
        paths = tuple(folder / name.replace("\\", "/") for name in bus.dbc)
        for path in paths:
            if not os.path.exists(path):  # which, unlike Path.exists, takes any name without raising
                raise BadKey(f"no such file: {path}", "bus", number, "dbc")
        databases = [load_once(path) for path in dict.fromkeys(paths)]
        if bus.network is not None:
            with blame("bus", number, "network"):
                databases = of_network(databases, bus.network)
        buses.append(PlannedBus(bus.channel, Database.merged(databases) if paths else None, paths))
    return buses
