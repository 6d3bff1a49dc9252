"""Opening the files of trees and diagrams. TOML is imported late, as pydantic takes longer than most trees do."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from limphome.analysis.trees.event_tree import EventTree
from limphome.analysis.trees.open_psa import read_open_psa
from limphome.analysis.trees.tree import FaultTree
from limphome.errors import InputError
from limphome.files.text import MIB, read_bytes
from limphome.files.xmlfile import decode_xml

if TYPE_CHECKING:
    from limphome.analysis.fmeda import Measured

MAX_XML_BYTES = 16 * MIB


def load_tree(
    path: str | PathLike[str],
    *,
    top: str | None = None,
    time_h: float | None = None,
    measured: "Sequence[Measured] | None" = None,
) -> FaultTree:
    """Read Open-PSA XML or TOML. `top` and `time_h` replace the file's; `measured` goes to the FMEDA that it names."""
    path = Path(path)
    data = read_bytes(path, limit_bytes=MAX_XML_BYTES)
    text = decode_xml(data, path)
    if text.lstrip().startswith("<") or path.suffix.lower() == ".xml":
        return read_open_psa(text, path, top=top, time_h=time_h)
    from limphome.analysis.trees.tables import read_tree
    from limphome.files.tomlfile import MAX_TOML_BYTES, TomlFile

    if len(data) > MAX_TOML_BYTES:
        raise InputError(f"is larger than the limit of {MAX_TOML_BYTES / MIB:g} MiB", path)
    return read_tree(TomlFile.parse(text, path), top, time_h, measured)


def load_diagram(
    path: str | PathLike[str],
    *,
    top: str | None = None,
    time_h: float | None = None,
    measured: "Sequence[Measured] | None" = None,
) -> FaultTree:
    """Read a block diagram's TOML file, as the tree of its failure."""
    from limphome.analysis.trees.tables import read_diagram
    from limphome.files.tomlfile import TomlFile

    return read_diagram(TomlFile.read(Path(path)), top, time_h, measured)


def load_event_tree(
    path: str | PathLike[str], *, time_h: float | None = None, measured: "Sequence[Measured] | None" = None
) -> EventTree:
    from limphome.analysis.trees.tables import read_event_tree
    from limphome.files.tomlfile import TomlFile

    return read_event_tree(TomlFile.read(Path(path)), time_h, measured, load_tree)
