"""limphome init"""

from importlib import resources
from pathlib import Path

import click

from limphome.cli._campaigns import command_line
from limphome.cli._common import PATH, force_option, json_option, print_json, say
from limphome.errors import InputError
from limphome.files.output import refuse_existing, write_file

DEFAULT_EXAMPLE = "throttle"
EXAMPLES = (DEFAULT_EXAMPLE, "brake", "hospital", "board")


def example_files(example: str) -> dict[str, bytes]:
    files = (resources.files("limphome.examples") / example).iterdir()
    return {file.name: file.read_bytes() for file in files if file.is_file() and file.name != "__init__.py"}


@click.command("init", short_help="Copy an example, to edit it.")
@click.argument("folder", metavar="DIR", type=PATH)
@click.option(
    "--example", type=click.Choice(EXAMPLES, case_sensitive=False), default=DEFAULT_EXAMPLE, show_default=True
)
@force_option
@json_option
def command(folder: Path, example: str, force: bool, as_json: bool) -> None:
    """Copy an example into DIR: its campaign file, monitor file, model, DBC and FMEDA sheet."""
    if folder.exists() and not folder.is_dir():
        raise InputError("is a file, but a folder is needed", folder)
    files = {folder / name: content for name, content in sorted(example_files(example).items())}
    for path in files:
        refuse_existing(path, overwrite=force)
    for path, content in files.items():
        write_file(path, content, overwrite=force)
    if as_json:
        print_json({"example": example, "files": [str(path) for path in files]})
        return
    say(f"Copied to {folder}: {', '.join(path.name for path in files)}")
    if (campaign := folder / "campaign.toml") in files:
        say(f"Measure it: {command_line('limphome', 'campaign', str(campaign), '-o', str(folder / 'results'))}")
