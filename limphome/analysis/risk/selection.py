"""Choosing a file's flows by name."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path

from limphome.analysis.risk.hazop import Flow, read_flows
from limphome.errors import InputError, unknown


def chosen_flows(file: Path, patterns: Sequence[str]) -> list[Flow]:
    flows = read_flows(file)
    if not flows:
        raise InputError("has no messages, sensors or actuators", file)
    for pattern in patterns:
        if not any(_fits(flow.name, pattern) for flow in flows):
            raise InputError(unknown("flow", pattern, (flow.name for flow in flows)), file)
    return [flow for flow in flows if not patterns or any(_fits(flow.name, pattern) for pattern in patterns)]


def _fits(name: str, pattern: str) -> bool:
    return name == pattern or fnmatchcase(name, pattern)
