"""limphome init"""

from pathlib import Path

import click

from limphome.cli._common import PATH, force_option, json_option, print_json, say
from limphome.examples.copying import DEFAULT_EXAMPLE, EXAMPLES, copy_example
from limphome.files.shell import command_line


@click.command("init", short_help="Copy an example, to edit it.")
@click.argument("folder", metavar="DIR", type=PATH)
@click.option(
    "--example", type=click.Choice(EXAMPLES, case_sensitive=False), default=DEFAULT_EXAMPLE, show_default=True
)
@force_option
@json_option
def command(folder: Path, example: str, force: bool, as_json: bool) -> None:
    """Copy an example into DIR: its campaign file, monitor file, model, DBC and FMEDA sheet."""
    files = copy_example(example, folder, overwrite=force)
    if as_json:
        print_json({"example": example, "files": [str(path) for path in files]})
        return
    say(f"Copied to {folder}: {', '.join(path.name for path in files)}")
    if (campaign := folder / "campaign.toml") in files:
        say(f"Measure it: {command_line('limphome', 'campaign', str(campaign), '-o', str(folder / 'results'))}")
