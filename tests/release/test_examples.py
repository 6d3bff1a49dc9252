"""The examples, as users copied them with a release's `limphome init`, still load and run."""

import json
import shutil
import subprocess
import tomllib

import pytest

from limphome.analysis.fmeda import load_fmeda
from limphome.campaign import Outcome, load_measurement
from limphome.hil.board import write_bundle
from limphome.sim import Simulation
from limphome.spec import load_plan
from tests.hil.board.test_example import PICO
from tests.micropython.ports import ROOT, unix_port
from tests.release.names import EVERY_KIND
from tests.release.pins import RELEASES

each_campaign = pytest.mark.parametrize(
    "campaign",
    [path for release in RELEASES for path in sorted(release.glob("examples/*/campaign*.toml"))],
    ids=lambda path: f"{path.parents[2].name}-{path.parent.name}-{path.stem}",
    indirect=True,
)


@pytest.fixture
def campaign(request, tmp_path):
    return shutil.copytree(request.param.parent, tmp_path / "copy") / request.param.name


@each_campaign
def test_a_golden_run_is_safe_and_logs_nothing(campaign):
    table = tomllib.loads(campaign.read_text(encoding="utf-8"))
    run = Simulation.load(campaign)
    run.start(table["scenario"][0]["name"], seed=1)
    run.advance(until_us=1_000_000)
    seen = run.observe()
    assert (seen.time_us, list(seen.reports), list(seen.violations), seen.level) == (1_000_000, [], [], "normal")
    assert load_fmeda(campaign.with_name(table["fmeda"])).claimed.rates.total_fit > 0


@pytest.mark.slow
@each_campaign
def test_a_short_campaign_runs_to_its_end(campaign, limphome, tmp_path):
    result = limphome("campaign", campaign, "-o", tmp_path / "results", "--runs", 2, "--jobs", 1)
    assert result.exit_code in (0, 1), result.stderr
    found = load_measurement(tmp_path / "results")
    assert (found.finished, len(found.sample)) == (True, 2)
    assert [each for each in found.results if each.outcome in (Outcome.CRASHED, Outcome.NOT_INJECTED)] == []


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_the_boards_program_drives_until_a_wire_breaks(release, tmp_path):
    code = PICO.format(root=str(ROOT), tracks="30000 if t < 500 else 0, 15000", sleep="ms")
    assert "/limphome/examples/" in code
    code = code.replace("/limphome/examples/", f"/tests/release/{release.name}/examples/")
    done = subprocess.run([unix_port(), "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    enabled_ms = [time_ms for time_ms, enabled, *_ in json.loads(done.stdout) if enabled]
    assert enabled_ms == list(range(100, 600, 10))


OWN_MAIN = """
import json
from limphome.plan import engine as new_engine, names

engine = new_engine()
found = {name: getattr(names, name) for name in dir(names) if name.isupper()}
print(json.dumps([found, names.LEVELS[engine.level]]))
"""


def test_a_main_of_ones_own_finds_the_engine_and_the_names_in_its_bundle(tmp_path):
    plan = load_plan(EVERY_KIND)
    (tmp_path / "own.py").write_text(OWN_MAIN)
    write_bundle(plan, tmp_path / "bundle", main=tmp_path / "own.py")
    done = subprocess.run([unix_port(), "main.py"], cwd=tmp_path / "bundle", capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    found, level = json.loads(done.stdout)
    expected = {
        "TICK_US": 1000,
        "SIGNALS": [each.name for each in plan.signals],
        "MESSAGES": [each.name for each in plan.messages],
        "MONITORS": [each.name for each in plan.monitors],
        "EVENTS": [each.monitor for each in plan.events],
        "CHECKPOINTS": list(plan.checkpoints),
        "FUNCTIONS": list(plan.functions),
        "LEVELS": list(plan.levels),
    }
    assert ({name: found.get(name) for name in expected}, level) == (expected, "normal")
