"""Reading a campaign file. Reading runs no code; `Simulation` loads the model."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from limphome.errors import InputError, unknown
from limphome.experiment.tables import VERSION, CampaignTable, Scenario
from limphome.faults.modes import FailureMode
from limphome.files.tomlfile import TomlFile


@dataclass(frozen=True)
class CampaignFile:
    """A valid campaign file. `table` holds its keys, and `source` words an error at one of them."""

    source: TomlFile
    table: CampaignTable

    @property
    def path(self) -> Path:
        return self.source.path

    @property
    def name(self) -> str:
        return self.table.name or self.path.resolve().parent.name

    @property
    def monitors_path(self) -> Path:
        return self.beside(self.table.monitors)

    @property
    def fmeda_path(self) -> Path | None:
        return self.beside(self.table.fmeda) if self.table.fmeda else None

    def beside(self, name: str) -> Path:
        """A path that the file gives, with either kind of slash."""
        return self.path.parent / name.replace("\\", "/")

    def scenario(self, name: str) -> Scenario:
        for scenario in self.table.scenarios:
            if scenario.name == name:
                return scenario
        raise InputError(unknown("scenario", name, (scenario.name for scenario in self.table.scenarios)), self.path)

    def mode(self, name: str) -> FailureMode:
        for mode in self.table.modes:
            if mode.name == name:
                return mode
        raise InputError(unknown("fault", name, (mode.name for mode in self.table.modes)), self.path)


def load_campaign(path: str | PathLike[str]) -> CampaignFile:
    """Read a campaign file. Raises InputError."""
    source = TomlFile.read(Path(path))
    if "model" not in source.data and "monitor" in source.data:
        raise InputError("is a monitor file, but a campaign file is needed here", source.path)
    table = source.validate(CampaignTable, version=VERSION)
    _refuse_doubles(source, "scenario", [scenario.name for scenario in table.scenarios])
    names = [mode.name for mode in table.modes]
    _refuse_doubles(source, "fault", names)
    _refuse_doubles(source, "pair", [pair.name for pair in table.pairs], taken=names)
    room_us, tightest = min((each.duration_us - each.onset_range_us[1], each.name) for each in table.scenarios)
    for index, pair in enumerate(table.pairs):
        for key, name in (("first", pair.first), ("second", pair.second)):
            if name not in names:
                raise source.error(unknown("fault", name, names), "pair", index, key)
        if pair.gap.high * 1e6 >= room_us:
            raise source.error(f'may put the second fault past the end of scenario "{tightest}"', "pair", index, "gap")
    return CampaignFile(source, table)


def _refuse_doubles(source: TomlFile, key: str, names: Sequence[str], taken: Sequence[str] = ()) -> None:
    seen = set(taken)
    for index, name in enumerate(names):
        if name in seen:
            raise source.error(f'the name "{name}" is used twice', key, index, "name")
        seen.add(name)
