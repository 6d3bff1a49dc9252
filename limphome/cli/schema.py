"""limphome schema"""

import json
from pathlib import Path

import click

from limphome.cli._common import PATH, force_option


@click.command()
@click.argument("kind", type=click.Choice(["monitors", "campaign"]))
@click.option("-o", "--output", type=PATH, help="Write to this file, not to standard output.")
@force_option
def command(kind: str, output: Path | None, force: bool) -> None:
    """Print the JSON Schema of monitor or campaign files, for an editor."""
    from limphome.experiment.tables import CampaignTable
    from limphome.files.output import write_file
    from limphome.files.tomlfile import json_schema
    from limphome.spec.monitor_file import MonitorFile

    text = json.dumps(json_schema(MonitorFile if kind == "monitors" else CampaignTable), indent=2)
    if output is None:
        click.echo(text)
    else:
        write_file(output, text + "\n", overwrite=force)
