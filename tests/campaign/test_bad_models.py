"""A model that goes wrong costs its own experiment, with shortcuts and without."""

import pytest

from limphome.campaign import Outcome
from limphome.campaign.session import Method, Session
from limphome.campaign.sources import ModelSource
from limphome.errors import InputError
from limphome.report.campaign import CampaignReport
from tests.campaign.support import FAULTS, offset, write_system

HANG = "while True: time.sleep(1)"


def measure(path, runs, **method):
    with Session(ModelSource(path), runs, 1, Method(1, **method)) as session:
        return session.measure(path.parent / "out", restart=True)


def when_wide(action):
    return f"if 60 < self.valve < 70:\n            {action}"


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("self.level = float('nan')", "NaN"),
        ("raise SystemExit(0)", "SystemExit"),
    ],
)
def test_a_run_that_raises_or_gives_nan(tmp_path, action, cause):
    found = measure(write_system(tmp_path, step=when_wide(action)), 40)
    crashed = [result for result in found.results if result.outcome is Outcome.CRASHED]
    assert crashed == [result for result in found.results if 10 < result.size < 20] != []
    assert all(cause in result.cause for result in crashed)
    assert found.overall.dangerous == sum(result.size > 10 for result in found.sample)


@pytest.mark.parametrize(("action", "cause"), [(HANG, "hung"), ("os._exit(7)", "status 7")])
def test_a_run_that_hangs_or_ends_its_process(tmp_path, action, cause):
    faults = offset("large", [35, 60]) + offset("bad", 15, "1e-6 FIT")
    found = measure(write_system(tmp_path, step=when_wide(action), faults=faults), 1, timeout_s=3)
    good, bad = found.results
    assert (good.outcome, bad.outcome, found.modes["bad"].dc) == (Outcome.DETECTED, Outcome.CRASHED, 0)
    assert cause in bad.cause


@pytest.mark.parametrize("action", ["1 / 0", "os._exit(7)"])
def test_a_crash_after_the_outcome_is_certain_is_judged_alike_without_shortcuts(tmp_path, action):
    # Only with reactions off does the valve stay open so long, and by then the goal is violated.
    step = (
        f"self.flood = getattr(self, 'flood', 0) + (self.valve > 80)\n        if self.flood > 7:\n            {action}"
    )
    path = write_system(tmp_path, step=step, faults=offset("large", [35, 60]))
    quick = measure(path, 1)
    (tmp_path / "out" / "results.sqlite").unlink()
    assert measure(path, 1, plain=True).results == quick.results
    assert {result.outcome for result in quick.results} == {Outcome.DETECTED}


def test_a_model_that_cannot_be_copied_runs_without_shortcuts(tmp_path):
    copyable = measure(write_system(tmp_path / "a"), 20)
    held = measure(write_system(tmp_path / "b", step="self.generator = (x for x in ())"), 20)
    assert held.results == copyable.results


def test_a_model_with_randomness_of_its_own_is_found_out(tmp_path):
    found = measure(write_system(tmp_path, step="self.level = 50 + os.urandom(1)[0] / 256"), 1)
    assert "does not repeat itself" in " ".join(CampaignReport(found, None, str).warnings())


def test_what_a_model_prints_stays_out_of_the_answers(tmp_path, capfd):
    found = measure(write_system(tmp_path, step="print('chatter'); os.write(1, b'noise')", faults=FAULTS), 2)
    printed = capfd.readouterr()
    assert (found.finished, printed.out) == (True, "")
    assert "chatter" in printed.err


@pytest.mark.parametrize(
    ("step", "problem"),
    [("1 / 0", "ZeroDivisionError"), ("self.level = 20; self.valve = 90", "is violated"), (HANG, "hung")],
)
def test_a_model_that_fails_with_no_fault_is_refused(tmp_path, step, problem):
    with pytest.raises(InputError, match=f'(?s)scenario "steady" with no fault.*{problem}'):
        measure(write_system(tmp_path, step=step), 5, timeout_s=3)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("model.py", 'off_at="switch_off"', "off_at=3", "off_at must be text"),
        ("model.py", 'unit="mm"', "unit=5", "unit must be text"),
        ("model.py", 'tolerated="30 ms"', 'tolerated="1000 h"', "tolerates more than"),
        ("campaign.toml", 'name = "steady"', 'name = "steady"\nweight = 1.7e308', "weight"),
    ],
)
def test_a_value_that_would_fail_later_is_refused_at_once(tmp_path, limphome, file, old, new, words):
    path = write_system(tmp_path)
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    result = limphome("campaign", path, "-o", tmp_path / "out", "-j", 1)
    assert result.exit_code == 2
    assert words in result.stderr
