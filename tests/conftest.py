import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
# In CI, a skip is a failure unless its reason begins with one of these. So no lack of a program can go unnoticed.
NOT_INSTALLABLE = ("needs ../shared/data", "needs vcan", "needs POSIX", "needs Linux", "needs Windows")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
    max_examples=int(os.environ.get("FUZZ_EXAMPLES", "100")),
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    if os.name != "posix":
        for item in items:
            if marker := item.get_closest_marker("posix"):
                item.add_marker(pytest.mark.skip(reason=f"needs POSIX: {marker.args[0]}"))


def _fail_a_skip_in_ci(report):
    if os.environ.get("CI", "").lower() == "true" and report.skipped and not hasattr(report, "wasxfail"):
        reason = report.longrepr[2].removeprefix("Skipped: ")
        if not reason.startswith(NOT_INSTALLABLE):
            report.outcome, report.longrepr = "failed", f"CI must not skip this: {reason}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _fail_a_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _fail_a_skip_in_ci((yield))


@pytest.fixture(scope="session")
def shared_data():
    """Other people's files, read in place."""
    if not SHARED_DATA.is_dir():
        pytest.skip("needs ../shared/data, which is absent")
    return SHARED_DATA


@pytest.fixture(scope="session")
def limphome():
    """Run the command line in this process; the result has exit_code, stdout and stderr."""
    from click.testing import CliRunner

    from limphome.cli import cli

    def run(*args):
        result = CliRunner().invoke(cli, [str(arg) for arg in args], catch_exceptions=False)
        assert "internal error" not in result.stderr
        return result

    return run


@pytest.fixture(scope="session")
def limphome_process():
    """Run the command line as a process of its own."""

    def run(*args, **options):
        command = [sys.executable, "-m", "limphome", *map(str, args)]
        result = subprocess.run(command, capture_output=True, text=True, check=False, **options)
        assert "Traceback" not in result.stderr
        assert "internal error" not in result.stderr
        return result

    return run
