from pathlib import Path

import click

from limphome.cli._common import PATH, note, say


@click.command("deploy")
@click.argument("folder", type=PATH, metavar="DIR")
@click.option("--port", required=True, help="The board's serial port, such as /dev/ttyACM0 or COM3.")
@click.option("--force", is_flag=True, help="Replace a main.py or a limphome folder that no bundle put on the board.")
@click.option("--reset/--no-reset", default=True, help="Restart the board afterwards, which starts the bundle.")
def command(folder: Path, port: str, force: bool, reset: bool) -> None:
    """Upload a bundle to a MicroPython board.

    DIR is a folder that limphome build wrote. Whatever runs on the board is interrupted, and its outputs stay as they
    are. If the upload is cut off, the board keeps the old program or the new one, whole.
    """
    from limphome.hil.board.deploy import deploy

    note(f"Uploading {folder} to {port}")
    bundle = deploy(folder, port, overwrite=force, reset=reset, announce=note)
    say(f"Uploaded {len(bundle.files)} files. " + ("The board restarts." if reset else "Reset the board to start it."))
