import re
import shutil
import subprocess

import openpyxl
import pytest

from limphome.analysis.fmeda import Fmeda, FmedaRow, Measured, load_fmeda
from limphome.analysis.fmeda.assessment import CampaignEvidence
from limphome.analysis.fmeda.goals import SafetyGoal
from limphome.report.workbook import write_workbook
from tests.analysis.fmeda.support import CAPACITORS, MIXED, MIXED_RUNS, write

NAMES = ["=1+1", "<script>", '@"x"\nnext', "+ü电", "#N/A"]

GOALS = """\
Part,FIT,Mode,Effect,Coverage,Latent coverage,Goal
pedal,200,open,dangerous,90%,80%,
lamp,20,dark,dangerous,,,
lamp,5,bright,safe,,,
radio,500,mute,safe,,,
horn,40,stuck,dangerous,60%,,signal
horn,9,weak,dangerous,60%,,
"""
IDLE = {"open": Measured("open", 300, 0, 0, safe_detected=290, safe_state=290), "dark": Measured("dark", 40, 0, 0)}
BUSY = {"open": Measured("open", 300, 290, 290), "dark": Measured("dark", 40, 40, 30)}
OTHERS = [Measured("mute", 50, 0, 0), Measured("stuck", 40, 0, 0)]
TWO_GOALS = [
    SafetyGoal("torque", [BUSY["open"], IDLE["dark"], *OTHERS], asil="B"),
    SafetyGoal("signal", [IDLE["open"], BUSY["dark"], *OTHERS]),
]


def with_goals(folder, unreliable=(), **options):
    evidence = CampaignEvidence(TWO_GOALS, unreliable=unreliable, on_demand=True)
    return load_fmeda(write(folder, GOALS, "goals.csv"), [*BUSY.values(), *OTHERS], evidence=evidence, **options)


def figures(metrics):
    rates = metrics.rates
    return [
        *vars(rates).values(),
        *(rates.total_fit, metrics.dc, metrics.sff, metrics.pfh_per_h),
        *(metrics.sil_by_architecture, metrics.sil_by_rate, metrics.sil),
        *(metrics.spfm, metrics.lfm, metrics.pmhf_fit, metrics.asil or "below B", metrics.pfd),
    ]


def near(metrics, rel=1e-7):
    return [pytest.approx(each, rel=rel, abs=1e-11) if isinstance(each, float) else each for each in figures(metrics)]


@pytest.fixture(scope="module")
def recomputed(tmp_path_factory):
    """Each FMEDA, with what LibreOffice makes of its workbook. One start of it serves them all."""
    if not shutil.which("soffice"):
        pytest.skip("LibreOffice (soffice) is not installed")
    folder = tmp_path_factory.mktemp("books")
    mixed = write(folder, MIXED)
    fmedas = {
        "claimed": load_fmeda(write(folder, CAPACITORS, "capacitors.csv")),
        "mixed": load_fmeda(mixed, MIXED_RUNS),
        "strict": load_fmeda(mixed, MIXED_RUNS, measured_only=True, confidence=0.99, element_type="B"),
        "boundary": Fmeda([FmedaRow(name, name, 1.1, "dangerous", coverage=0.99) for name in NAMES]),
        "blind": Fmeda([FmedaRow("a", "b", 7, "dangerous")], [Measured("b", 9, 9, 0)]),
        "good": Fmeda([FmedaRow("a", "b", 700, "dangerous")], [Measured("b", 400, 400, 400, waited=30)]),
        "forgotten": load_fmeda(mixed, [*MIXED_RUNS, Measured("welds", 50, 40, 10, rate_fit=20)]),
        "demand": load_fmeda(mixed, MIXED_RUNS, proof_test_h=8760, mttr_h=72, beta=0.05),
        "signal": with_goals(folder),
        "torque": with_goals(folder, demand="high"),
        "edited": load_fmeda(mixed, MIXED_RUNS),
    }
    for name, fmeda in fmedas.items():
        write_workbook(folder / f"{name}.xlsx", fmeda, overwrite=False, goal="torque" if name == "torque" else None)
    fmedas |= {name: fmedas[name].of_goal(name) for name in ("signal", "torque")}

    book = openpyxl.load_workbook(folder / "edited.xlsx")
    for row in book["FMEDA"].iter_rows(min_row=7):
        if row[0].value == "sensor":
            row[3].value = 300
    book.save(folder / "edited.xlsx")
    fmedas["edited"] = load_fmeda(write(folder, MIXED.replace("sensor,100", "sensor,300"), "edited.csv"), MIXED_RUNS)

    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", folder / "out"]
    subprocess.run([*command, *folder.glob("*.xlsx")], check=True, capture_output=True, timeout=280)
    return {name: (fmeda, folder / "out" / f"{name}.xlsx") for name, fmeda in fmedas.items()}


def columns(path):
    sheet = openpyxl.load_workbook(path, data_only=True)["Verdict"]
    return [list(column) for column in sheet.iter_cols(min_col=2, max_col=6, min_row=2, max_row=20, values_only=True)]


@pytest.mark.parametrize(
    "name", ["claimed", "mixed", "strict", "boundary", "blind", "good", "forgotten", "demand", "signal", "torque"]
)
def test_libreoffice_computes_the_same_totals(recomputed, name):
    fmeda, path = recomputed[name]
    views = [fmeda.claimed, fmeda.seen, fmeda.summed, fmeda.verdict, fmeda.verdict]
    for column, metrics in zip(columns(path), views, strict=True):
        assert column == near(metrics)


def test_an_edited_rate_moves_the_totals_and_the_bound_stays_on_the_safe_side(recomputed):
    fmeda, path = recomputed["edited"]
    claimed, seen, summed, verdict, exported = columns(path)
    for column, metrics in ((claimed, fmeda.claimed), (seen, fmeda.seen), (summed, fmeda.summed)):
        assert column == near(metrics)
    assert verdict[2] >= fmeda.verdict.rates.undetected_fit > exported[2]


def test_names_stay_text(recomputed):
    sheet = openpyxl.load_workbook(recomputed["boundary"][1], data_only=True)["FMEDA"]
    assert [(cell.value, cell.data_type) for cell in sheet["A"][6:]] == [(name, "s") for name in NAMES]


def test_a_workbook_that_libreoffice_saved_is_a_sheet_again(recomputed):
    fmeda, path = recomputed["mixed"]
    assert figures(load_fmeda(path, MIXED_RUNS).verdict) == near(fmeda.verdict, 1e-6)


def test_the_totals_are_formulas_and_the_workbook_reads_back(tmp_path):
    fmeda = load_fmeda(write(tmp_path, MIXED), MIXED_RUNS)
    write_workbook(tmp_path / "out.xlsx", fmeda, overwrite=False)
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx")["Verdict"]
    assert {cell.data_type for row in sheet["B2:E19"] for cell in row} == {"f"}
    again = load_fmeda(tmp_path / "out.xlsx", MIXED_RUNS)
    assert again.element == fmeda.element
    assert figures(again.verdict) == near(fmeda.verdict, 1e-6)


def texts(path):
    return [
        cell for sheet in openpyxl.load_workbook(path) for row in sheet.values for cell in row if isinstance(cell, str)
    ]


def test_a_goals_workbook_names_it_lists_all_goals_and_reads_back_as_the_whole_sheet(tmp_path):
    fmeda = with_goals(tmp_path, proof_test_h=4380, beta=0.02, demand="low", confidence=0.9)
    write_workbook(tmp_path / "out.xlsx", fmeda, overwrite=False, goal="torque")
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert book["Verdict"]["H1"].value == 'For the goal "torque"'
    assert [cell.value for cell in book["Goals"]["A"][1:]] == ["torque", "signal", "The system, at its worst"]
    again = load_fmeda(tmp_path / "out.xlsx", [*BUSY.values(), *OTHERS], evidence=CampaignEvidence(TWO_GOALS))
    assert (again.element, again.confidence) == (fmeda.element, 0.9)
    assert not [warning for warning in again.warnings if "row 1" in warning or "no setting" in warning]
    for name in ("torque", "signal"):
        assert figures(again.of_goal(name).verdict) == near(fmeda.of_goal(name).verdict, 1e-6)


def test_an_unreliable_result_has_no_level_in_the_workbook(tmp_path):
    write_workbook(tmp_path / "out.xlsx", with_goals(tmp_path, ["The model has changed."]), overwrite=False)
    found = texts(tmp_path / "out.xlsx")
    assert "The model has changed." in found
    assert found.count("no verdict") == 4 * 5
    assert not [text for text in found if re.search(r"SIL [1-4A-D]|Limits!|below B", text)]
