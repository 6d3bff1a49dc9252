import json
import shutil
from pathlib import Path

import pytest
import tomlkit

import limphome.examples
from limphome.analysis.fmeda import Measured, load_fmeda
from limphome.experiment.campaign_file import load_campaign
from limphome.files.tables import write_csv
from tests.analysis.fmeda.support import CAPACITORS, write

EXAMPLES = Path(limphome.examples.__file__).parent


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*/campaign*.toml")), ids=lambda p: f"{p.parent.name}/{p.stem}")
def test_each_examples_sheet_has_exactly_its_campaigns_faults_and_rates(path):
    campaign = load_campaign(path)
    modes = [Measured(mode.name, 0, 0, 0, rate_fit=mode.rate_fit) for mode in campaign.table.modes]
    fmeda = load_fmeda(campaign.fmeda_path, modes)
    assert fmeda.warnings == []
    assert all(row.measured for row in fmeda.rows)


def test_a_sheet_alone_is_marked_as_claimed(limphome, tmp_path):
    sheet = write(tmp_path, CAPACITORS)
    shown = limphome("analyze", "fmeda", sheet).stdout
    assert "SIL 2  (SFF 98.68 %, type B" in shown
    assert "no statistical confidence" in shown
    result = json.loads(limphome("analyze", "fmeda", sheet, "--type", "a", "--json").stdout)
    assert (result["sil"], result["confidence"], result["rows"][0]["part"]) == (3, None, "68 k")
    assert {row["basis"] for row in result["rows"]} == {"claimed"}


@pytest.mark.parametrize(("target", "status"), [("--sil=2", 0), ("--sil=3", 1), ("--asil=C", 0), ("--asil=d", 1)])
def test_a_stated_target_sets_the_exit_status(limphome, tmp_path, target, status):
    assert limphome("analyze", "fmeda", write(tmp_path, CAPACITORS), target).exit_code == status


def test_low_demand_options_replace_the_sheets_settings(limphome, tmp_path):
    sheet = write(tmp_path, "Type,A,Proof test interval,10 years\nPart,FIT,Mode,Effect,DC\nv,2000,x,dangerous,95%\n")

    def result(*options):
        return json.loads(limphome("analyze", "fmeda", sheet, "--json", *options).stdout)

    assert (result()["pfd"], result()["sil"]) == (pytest.approx(1e-7 * 43_800 + 2e-6 * 8), 2)
    often = result("--t1", "1 year", "--mttr", "24", "--beta", "5%")
    assert (often["pfd"], often["sil"]) == (pytest.approx(1e-7 * 4380 + 2e-6 * 24), 3)
    assert often["element"]["beta"] == 0.05
    assert result("--demand", "high")["pfd"] is None


def test_outputs_keep_text_and_replace_nothing_unasked(limphome, tmp_path):
    names = ["<script>", "=1+1", "$x^$", "[red]", 'a"\nb\x1b', "电"]
    rows = [(name, 1, name, "dangerous") for name in names]
    write_csv(sheet := tmp_path / "fmeda.csv", ["Part", "Rate (FIT)", "Mode", "Effect"], rows, overwrite=False)
    outputs = [f"-o{tmp_path / 'out'}.{suffix}" for suffix in ("html", "xlsx", "csv")]
    shown = limphome("analyze", "fmeda", sheet, *outputs).stdout
    assert "[red]: [red]" in shown
    assert "\x1b" not in shown
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;" in page
    assert "<script" not in page
    assert "'=1+1" in (tmp_path / "out.csv").read_text(encoding="utf-8")
    assert "exists already" in limphome("analyze", "fmeda", sheet, *outputs).stderr
    assert limphome("analyze", "fmeda", sheet, *outputs, "--force").exit_code == 0
    assert "is the input" in limphome("analyze", "fmeda", sheet, "-o", sheet, "--force").stderr


@pytest.fixture
def throttle(tmp_path):
    """The example, cut down to the power stage that drives the throttle open."""
    folder = shutil.copytree(EXAMPLES / "throttle", tmp_path / "throttle")
    campaign = tomlkit.parse((folder / "campaign.toml").read_text(encoding="utf-8")).unwrap()
    campaign["fault"] = [fault for fault in campaign["fault"] if fault["name"] == "bridge_drives_open"]
    campaign["scenario"] = [scenario for scenario in campaign["scenario"] if scenario["name"] == "idle"]
    campaign.pop("pair", None)
    write(folder, tomlkit.dumps(campaign), "campaign.toml")
    write(
        folder,
        "Part,Rate,Mode,Effect,DC,Fault\nH-bridge,40 FIT,drives open,dangerous,60%,bridge_drives_open\n",
        "fmeda.csv",
    )
    return folder


@pytest.mark.slow
def test_weakening_the_monitors_lowers_the_verdict(limphome, throttle):
    def verdict(name):
        run = limphome("campaign", throttle / "campaign.toml", "-o", throttle / name, "--runs=12", "--jobs=1", "--json")
        return json.loads(run.stdout)["fmeda"]

    sound = verdict("sound")
    assert (sound["sil"], sound["unsupported"], sound["rows"][0]["basis"]) == (1, [], "measured")
    assert "SIL and ASIL verdict" in (throttle / "sound" / "report.html").read_text(encoding="utf-8")
    again = limphome("analyze", "fmeda", throttle / "fmeda.csv", "--campaign", throttle / "sound", "--json")
    assert json.loads(again.stdout) == sound

    monitors = tomlkit.parse((throttle / "monitors.toml").read_text(encoding="utf-8"))
    for monitor in monitors["monitor"]:
        if "debounce" in monitor:
            monitor["debounce"] = "1 s"
    write(throttle, tomlkit.dumps(monitors), "monitors.toml")
    weak = verdict("weak")
    assert (weak["sil"], weak["rows"][0]["support"]) == (0, "contradicted")
    assert weak["undetected_fit"] > 2 * sound["undetected_fit"]


def test_a_bad_sheet_stops_a_campaign_before_it_runs(limphome, throttle):
    write(throttle, "Part,FIT,Mode,Effect,Fault\na,1,b,safe,bridge_drives_opn\n", "fmeda.csv")
    result = limphome("campaign", throttle / "campaign.toml", "-o", throttle / "out")
    assert result.exit_code == 2
    assert "fmeda.csv: row 2: links to no failure mode" in result.stderr
    assert not (throttle / "out").exists()
