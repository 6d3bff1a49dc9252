"""The cases of the engine's contract: those in cases/, and the generated ones."""

import tempfile
import tomllib
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from limphome.codegen.lines import Statements
from limphome.spec import load_plan
from tests.engine.checks import CHECKS
from tests.engine.generated import generated_topics
from tests.engine.scripts import Script

FOLDER = Path(__file__).with_name("cases")


def engine_source(plan):
    """Python statements that bind a new engine to `engine`, with no import but of the core and the custom checks."""
    return "\n".join([*Statements(plan.assembly).lines, "engine = made.pop()", ""])


@dataclass(eq=False)
class Group:
    """A monitor file, what `load_plan` is given with it, and a script for each rule."""

    monitors: str
    cases: dict[str, str]
    signals: list[str] = field(default_factory=list)
    without: list[str] = field(default_factory=list)
    dbc: str = (FOLDER / "bus.dbc").read_text(encoding="utf-8")
    allocates: bool = False

    @cached_property
    def plan(self):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "bus.dbc").write_text(self.dbc, encoding="utf-8")
            path = Path(folder, "monitors.toml")
            path.write_text(self.monitors, encoding="utf-8")
            return load_plan(path, checks=CHECKS, signals=self.signals, without=self.without)


@dataclass(eq=False)
class Case:
    topic: str
    rule: str
    group: Group

    @property
    def name(self):
        return f"{self.topic}: {self.rule}"

    @property
    def text(self):
        return self.group.cases[self.rule]

    @cached_property
    def script(self):
        inputs = [each["name"] for each in tomllib.loads(self.group.monitors).get("input", ())]
        return Script(self.text, self.group.plan, inputs, allocates=self.group.allocates)

    def source(self):
        """Python statements that play the case, and bind the runner's answer to `difference`."""
        return "\n".join(
            [
                "from tests.engine.runner import first_difference",
                "nan, inf = float('nan'), float('inf')",
                f"code = compile({engine_source(self.group.plan)!r}, 'engine', 'exec')",
                "def make_engine():",
                "    scope = {}",
                "    exec(code, scope)",
                "    return scope['engine']",
                f"difference = first_difference(make_engine, {self.script.lowered()!r})",
                "",
            ]
        )


def _cases():
    topics = {path.stem: tomllib.loads(path.read_text(encoding="utf-8"))["group"] for path in FOLDER.glob("*.toml")}
    for topic, groups in sorted((topics | generated_topics()).items()):
        for group in (Group(**keys) for keys in groups):
            yield from (Case(topic, rule, group) for rule in group.cases)


CASES = list(_cases())
