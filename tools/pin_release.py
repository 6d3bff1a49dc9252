"""Store what a release offered in tests/release/NAME/, where the tests hold later code to it.

    git worktree add ../released v1.0
    python tools/pin_release.py ../released v1.0

Do this once for a release. Its pins are never made again to get a test to pass.
"""

import importlib
import re
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from tests.release import names, options, pins  # noqa: E402

# The API page says "and the reasons beside them" and "and the other status bits".
WITH_ALL_CONSTANTS = ("limphome.monitor.verdict", "limphome.monitor.memory")
# What only the other pages and the examples name.
ELSEWHERE = {"limphome.monitor.ticks": ["TICK_MASK"]}
OF_A_BOARD_ENGINE = ["__init__", "__enter__", "__exit__", "close", "flush", "restart"]


def quoted(cell):
    return re.findall(r"`(\w+)[^`]*`", cell)


def rows(page, title):
    """The two cells of each row of the table with this title."""
    table = page.partition(f"| {title} |")[2].partition("\n\n")[0]
    return re.findall(r"^\| (`[^|]*)\|([^|]*)\|", table, re.MULTILINE)


def listed_members(page):
    """Of plans and engines, only the members that the page lists are public."""
    listed = {"plan": []}
    for members, meaning in rows(page, "Of a plan"):
        listed["plan"] += quoted(members)
        if quoted(meaning):
            listed[f"plan.{quoted(members)[-1]}[]"] = quoted(meaning)
    engine = [name for members, _ in rows(page, "Of an engine") for name in quoted(members)]
    return listed | {"plan.engine()": engine, "limphome.hil.board.BoardEngine": OF_A_BOARD_ENGINE + engine}


def api(page):
    modules = {name: quoted(cell) for name, cell in re.findall(r"^\| `(limphome[\w.]+)` \|([^|]*)\|", page, re.M)}
    for module in WITH_ALL_CONSTANTS:
        modules[module] = [*modules[module], *filter(str.isupper, names.describe(module))]
    listed, sections = listed_members(page), {}

    def pin(heading, only=None):
        members = names.describe(heading)
        sections[heading] = {name: members[name] for name in only or members if name != "TYPE_CHECKING"}

    for module, exported in (ELSEWHERE | modules).items():
        pin(module, exported)
        for name, description in sections[module].items():
            if description.startswith("class") and name != "Plan":
                pin(f"{module}.{name}", listed.get(f"{module}.{name}"))
    for heading in names.objects():
        pin(heading, listed.get(heading))
    return sections


def main(checkout, name):
    sys.path.insert(0, str(checkout))
    if not Path(importlib.import_module("limphome").__file__).is_relative_to(checkout):
        sys.exit(f"{checkout} has no limphome")
    folder = ROOT / "tests" / "release" / name
    if folder.exists():
        sys.exit(f"{name} is pinned already")
    folder.mkdir()
    pins.write(folder / "api.txt", api((checkout / "docs" / "api.md").read_text(encoding="utf-8")))
    pins.write(folder / "commands.txt", options.commands())
    pins.write(folder / "keys.txt", options.keys())


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]).resolve(), sys.argv[2])
