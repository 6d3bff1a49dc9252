"""limphome demo"""

from pathlib import Path

import click

from limphome.cli._campaigns import jobs_option, plain_option, runs_option, seed_option
from limphome.cli._common import folder_option, force_option, json_option, note
from limphome.examples.copying import DEFAULT_EXAMPLE, complete_example


@click.command("demo", short_help="Measure the throttle example, and write its report.")
@folder_option("demo")
@runs_option
@seed_option
@jobs_option
@plain_option
@force_option
@json_option
def command(
    folder: Path, runs: int | None, seed: int | None, jobs: int | None, plain: bool, force: bool, as_json: bool
) -> None:
    """Run the campaign of an electronic throttle, and write DIR/report.html.

    The example is copied to DIR/throttle, so that the report's commands can repeat its runs.
    """
    from limphome.campaign.choice import Choice
    from limphome.campaign.session import Method
    from limphome.campaign.store import FILE_NAME, locked
    from limphome.cli._measure import measure
    from limphome.files.output import refuse_existing
    from limphome.report.folder import check_folder

    campaign = folder / DEFAULT_EXAMPLE / "campaign.toml"
    check_folder(folder, force)
    # The demo replaces its own results unasked, but not those of another campaign.
    refuse_existing(folder / FILE_NAME, overwrite=force or campaign.is_file())
    with locked(folder):
        for path in complete_example(DEFAULT_EXAMPLE, campaign.parent, overwrite=force):
            note(f"{path} differs from the example's, and is used as it is; --force puts the example's back.")
    measure(Choice(campaign, runs, seed), folder, Method(jobs, plain), as_json=as_json, force=force, restart=True)
