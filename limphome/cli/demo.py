"""limphome demo"""

from pathlib import Path

import click

from limphome.cli._campaigns import Choice, jobs_option, plain_option, runs_option, seed_option
from limphome.cli._common import PATH, force_option, json_option, note
from limphome.cli.init import DEFAULT_EXAMPLE, example_files


@click.command("demo", short_help="Measure the throttle example, and write its report.")
@click.option(
    "-o", "--output", "folder", type=PATH, default="demo", show_default=True, metavar="DIR", help="The output folder."
)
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
    from limphome.campaign.session import Method
    from limphome.campaign.store import FILE_NAME, locked
    from limphome.cli._measure import check_folder, measure
    from limphome.files.output import refuse_existing, write_file

    check_folder(folder, force)
    # The demo replaces its own results unasked, but not those of another campaign.
    refuse_existing(folder / FILE_NAME, overwrite=force or (folder / DEFAULT_EXAMPLE / "campaign.toml").is_file())
    with locked(folder):
        for name, content in example_files(DEFAULT_EXAMPLE).items():
            path = folder / DEFAULT_EXAMPLE / name
            if force or not path.is_file():
                write_file(path, content, overwrite=force)
            elif path.read_bytes() != content:
                note(f"{path} differs from the example's, and is used as it is; --force puts the example's back.")
    choice = Choice(folder / DEFAULT_EXAMPLE / "campaign.toml", runs, seed)
    measure(choice, folder, Method(jobs, plain), as_json=as_json, force=force, restart=True)
