"""One fault as a person asks for it: a campaign's `[[fault]]` by its name, or a kind and a target."""

import contextlib
import shlex
from collections.abc import Sequence
from random import Random
from typing import Any

from pydantic import ValidationError

from limphome.errors import InputError, unknown
from limphome.experiment.campaign_file import CampaignFile
from limphome.faults.effect import FaultError
from limphome.faults.fault import Fault
from limphome.faults.kinds import KINDS, check_units, facts_of
from limphome.faults.modes import FailureMode
from limphome.files.units import parse_duration_us

_MODE_KEYS = ("size", "duration", "period")
_EXAMPLE = '"loss MESSAGE onset=2s duration=500ms"'


def make_fault(
    campaign: CampaignFile | None, what: str, target: str | None, settings: dict[str, Any], onset_us: int, seed: int
) -> Fault:
    """`settings` may hold onset, size, duration, period and the kind's options. What is left open is drawn."""
    settings = dict(settings)
    try:
        if "onset" in settings:
            onset_us = parse_duration_us(settings.pop("onset"))
        if target is not None:
            table: dict[str, Any] = {"name": what, "kind": what, "target": target, "rate": "1 FIT"}
        elif campaign is not None and (what not in KINDS or any(mode.name == what for mode in campaign.table.modes)):
            campaign.mode(what)
            table = dict(next(each for each in campaign.source.data["fault"] if each["name"] == what))
        else:
            raise ValueError(f"needs a kind and a target, like {_EXAMPLE}")
        if "duration" in settings or "period" in settings:
            table = {key: value for key, value in table.items() if key not in ("persistence", "period")}
        if "size" in settings:
            table.pop("either_sign", None)
        stated: dict[str, Any] = {key: settings.pop(key) for key in _MODE_KEYS if key in settings}
        mode = FailureMode.model_validate(table | stated | {"options": dict(table.get("options", {})) | settings})
        _check(mode)
    except ValidationError as error:
        problem = error.errors()[0]
        key = problem.get("ctx", {}).get("key") or problem["loc"][-1]
        raise InputError(f'the fault "{what}": {key}: {problem["msg"].removeprefix("Value error, ")}') from error
    except ValueError as error:
        raise InputError(f'the fault "{what}": {error}') from error
    return mode.draw(Random(seed), onset_us)


def _check(mode: FailureMode) -> None:
    if ":" in mode.kind:
        return  # a kind of the user's own is checked where it is loaded
    if mode.kind not in KINDS:
        raise FaultError("kind", unknown("kind", mode.kind, KINDS))
    cls = facts_of(mode.kind)
    for name in mode.options:
        if all(name not in each.defaults for each in KINDS[mode.kind].values()):
            raise FaultError("options", unknown("key", name, ["onset", *_MODE_KEYS, *cls.defaults]))
    check_units(mode, cls)


def parse_fault(campaign: CampaignFile | None, text: str, onset_us: int = 0, seed: int = 0) -> Fault:
    """From a command line: NAME or KIND TARGET, and then any KEY=VALUE."""
    if campaign and any(mode.name == text for mode in campaign.table.modes):
        return make_fault(campaign, text, None, {}, onset_us, seed)
    try:
        words = shlex.split(text)
    except ValueError:
        words = []
    names = [word for word in words if "=" not in word]
    if not 1 <= len(names) <= 2:
        raise InputError(f'"{text}" is no fault; write it like {_EXAMPLE}')
    settings = {key: _value(value) for key, _, value in (word.partition("=") for word in words if "=" in word)}
    return make_fault(campaign, names[0], names[1] if names[1:] else None, settings, onset_us, seed)


def _value(text: str) -> float | str:
    with contextlib.suppress(ValueError):
        return int(text, 0)
    with contextlib.suppress(ValueError):
        return float(text)
    return text


def faults_in_scenario(campaign: CampaignFile, scenario: str, texts: Sequence[str], seed: int) -> list[Fault]:
    """Those without an onset begin where the scenario's faults do."""
    table, rng = campaign.scenario(scenario), Random(seed)
    return [parse_fault(campaign, text, table.draw_onset_us(rng), seed + place) for place, text in enumerate(texts)]
