"""Whether stored results still speak for the files from which they were made."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from limphome.campaign.inputs import changed, hash_file, name_files, relative
from limphome.campaign.measurement import OLDER_METHOD, Measurement, Provenance
from limphome.campaign.sources import ModelSource, Source, model_settings
from limphome.errors import InputError
from limphome.experiment.campaign_file import load_campaign


def origin_of(source: Source, files: Iterable[Path], results_folder: Path) -> Provenance:
    path = source.path.resolve()
    named = {name: relative(file, path.parent) for name, file in name_files(files, path.parent).items()}
    return Provenance(relative(path, results_folder.resolve()), isinstance(source, ModelSource), source.without, named)


def staleness(measurement: Measurement, results_path: Path, also_in: Path | None = None) -> list[str]:
    """Why the results are no evidence for the system as it is now. Empty if they are.

    The inputs are looked for where they lay beside the results, and if the results have moved, in `also_in` and in
    the current folder. It runs none of them.
    """
    origin = measurement.origin
    if origin is None:  # the older method did not record it
        return [OLDER_METHOD]
    beside = (results_path if results_path.is_dir() else results_path.parent).resolve() / origin.path
    places = [beside, *(folder / beside.name for folder in (also_in, Path.cwd()) if folder)]
    path = next((place for place in places if place.is_file()), None)
    if path is None:
        return [
            f"The evidence may be stale: its inputs cannot be checked, because {beside.name} is not at "
            f"{os.path.normpath(beside)}. Run this from that file's folder."
        ]
    now = {name: _hash_if_there(path.parent / file) for name, file in origin.files.items()}
    if origin.is_campaign_file:
        try:
            now |= model_settings(load_campaign(path), origin.without)
        except InputError:
            now[path.name] = "unreadable"
    names = changed({name: measurement.inputs.get(name, "") for name in now}, now)
    names += changed_on_disk(
        {key: each for key, each in origin.read.items() if key not in origin.files.values()}, path.parent
    )
    if not names:
        return []
    return [f"The evidence is stale. These have changed since the campaign ran: {', '.join(names)}. Run it again."]


def changed_on_disk(hashes: Mapping[str, str], folder: Path) -> list[str]:
    return [path for path, hashed in hashes.items() if _hash_if_there(folder / path) != hashed]


def _hash_if_there(path: Path) -> str:
    try:
        return hash_file(path)
    except InputError:
        return "missing"
