"""Builds a bundle's engine in little RAM."""

import gc
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any


def load(modules: "Sequence[str]", parts: int) -> "Any":
    """Run the parts of the plan one by one, and forget each. Compiling needs far more RAM than its result keeps."""
    for name in modules:  # first, while the heap is still empty
        gc.collect()
        __import__(name)
    made: list[Any] = []
    for index in range(parts):
        gc.collect()
        part = "part" + str(index)
        __import__("limphome.plan." + part)
        delattr(sys.modules["limphome.plan"], part)
        sys.modules.pop("limphome.plan." + part).add(made)
    return made[-1]
