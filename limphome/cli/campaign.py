"""limphome campaign"""

from pathlib import Path
from typing import Any

import click

from limphome.cli._bus import bench_options
from limphome.cli._campaigns import choice_options, jobs_option, plain_option, timeout_option
from limphome.cli._common import PATH, folder_option, json_option
from limphome.hil.bench.choice import BenchChoice


@click.command("campaign", short_help="Measure diagnostic coverage by fault injection.")
@click.argument("path", metavar="CAMPAIGN", type=PATH)
@folder_option("results")
@choice_options
@jobs_option
@plain_option
@click.option("--cluster", metavar="ADDRESS", help="Run on the Dask scheduler at this address.")
@timeout_option
@bench_options
@click.option("--force", is_flag=True, help="Start afresh if DIR holds the results of other inputs.")
@json_option
def command(
    folder: Path,
    jobs: int | None,
    plain: bool,
    cluster: str | None,
    timeout_s: float,
    bench: BenchChoice | None,
    force: bool,
    as_json: bool,
    **choice: Any,
) -> None:
    """Measure diagnostic coverage by fault injection, and write DIR/report.html.

    CAMPAIGN is a campaign file, whose model is Python code and is run. With --recording it is a monitor file. With -i
    and -c, or with --port, the runs with reactions on are made on a bench.

    The same command resumes a campaign that was stopped. The exit status is 1 if the file's coverage_target is
    missed, or the SIL or ASIL that a goal needs.
    """
    from limphome.campaign.choice import Choice
    from limphome.campaign.session import Method
    from limphome.cli._measure import measure

    method = Method(jobs, plain, cluster, timeout_s)
    measure(Choice(**choice), folder, method, as_json=as_json, force=force, bench=bench)
