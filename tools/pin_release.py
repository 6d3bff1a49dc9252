"""Store what a release offered in tests/release/NAME/, where the tests hold later code to it.

    git worktree add ../released v1.0
    python tools/pin_release.py ../released v1.0

Do this once for a release. Its pins are never made again to get a test to pass.
"""

import importlib
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from tests.pages import pages, runnable  # noqa: E402
from tests.release import names, options, outputs, pins  # noqa: E402

# The API page says "and the reasons beside them" and "and the other status bits".
WITH_ALL_CONSTANTS = ("limphome.monitor.verdict", "limphome.monitor.memory")
# What only the other pages and the examples name.
ELSEWHERE = {"limphome.monitor.ticks": ["TICK_MASK"]}
OF_A_BOARD_ENGINE = ["__init__", "__enter__", "__exit__", "close", "flush", "restart"]
# The commands whose JSON keys are pinned. They run in this order, in one folder.
WITH_JSON = """
init ward --example hospital
campaign EXAMPLES/hospital/campaign.toml -o results --runs 2 --jobs 1
compare results results
sim EXAMPLES/hospital/campaign.toml --fault switch_sticks --scenario power_cut --onset 0s
dbc car.dbc --message ENGINE
learn healthy.log --dbc car.dbc -o monitors.toml
check monitors.toml faulty.log --save-memory faults.bin
watch monitors.toml -i virtual -c nobody --duration 0.1
dtc list faults.bin
dtc clear faults.bin
build monitors.toml -o bundle
analyze fmeda sheet.csv --sil 3
analyze fmeda EXAMPLES/hospital/fmeda.csv --campaign results
analyze pfd --architecture 1oo2 --lambda-d 5e-6 --dc 0.9 --t1 8760
analyze structures --channel 5e-6/h --monitor 5e-7/h --switch 3e-8/h --time 1y
analyze fta supply.toml --mocus --target 1e-4
analyze rbd brakes.toml
analyze eta outage.toml
analyze markov pair.toml
analyze reliability --rate 5e-7/h --time 8760 --units 5000000 --target 95%
analyze life field.csv
analyze availability --mttf 990 --mttr 10
analyze parts parts.csv
analyze growth failures.csv --target 10h
analyze fmea fmea.csv --limit 250
analyze hazop EXAMPLES/hospital/campaign.toml
analyze pha EXAMPLES/hospital/campaign.toml
analyze risk-graph S3 A1 --probability very-low
analyze asil S3 E4 C3
"""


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


def copy_manual(checkout, folder):
    """Of each page, only the blocks that run."""
    (folder / "docs").mkdir()
    for page in pages(checkout):
        blocks = [f"```{language}{settings}\n{text}```\n" for language, settings, text in runnable(page)]
        if blocks:
            (folder / page.relative_to(checkout)).write_text("\n".join(blocks), encoding="utf-8", newline="\n")


def main(checkout, name):
    sys.path.insert(0, str(checkout))
    os.environ["PYTHONPATH"] = str(checkout)  # for the processes that a campaign starts
    if not Path(importlib.import_module("limphome").__file__).is_relative_to(checkout):
        sys.exit(f"{checkout} has no limphome")
    folder = ROOT / "tests" / "release" / name
    if folder.exists():
        sys.exit(f"{name} is pinned already")
    folder.mkdir()
    pins.write(folder / "api.txt", api((checkout / "docs" / "api.md").read_text(encoding="utf-8")))
    pins.write(folder / "commands.txt", options.commands())
    pins.write(folder / "keys.txt", options.keys())
    copy_manual(checkout, folder)
    shutil.copytree(checkout / "limphome" / "examples", folder / "examples", ignore=shutil.ignore_patterns("__*"))
    commands = [f"limphome {line}" for line in WITH_JSON.strip().splitlines()]
    with tempfile.TemporaryDirectory() as scratch:
        pins.write(folder / "json.txt", outputs.json_keys(folder, commands, Path(scratch)))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]).resolve(), sys.argv[2])
