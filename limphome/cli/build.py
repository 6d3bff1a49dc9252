from pathlib import Path

import click

from limphome.cli._common import PATH, force_option, json_option, note, print_json, say


@click.command("build")
@click.argument("monitors", type=PATH)
@click.option("-o", "--output", "folder", type=PATH, required=True, metavar="DIR", help="The bundle's folder.")
@click.option("--mpy", is_flag=True, help="Compile it, so that it is smaller and starts sooner.")
@click.option("--main", type=PATH, metavar="FILE", help="Start this program instead of the serial link's server.")
@force_option
@json_option
def command(monitors: Path, folder: Path, mpy: bool, main: Path | None, force: bool, as_json: bool) -> None:
    """Write the monitors as a bundle for a MicroPython board.

    MONITORS is a monitor file or, for a campaign on the board, the campaign file. DIR/main.py serves the serial link.
    """
    from limphome.campaign.choice import plan_in
    from limphome.hil.board import write_bundle
    from limphome.spec.counts import wide_signal_warnings

    plan = plan_in(monitors)
    note(*plan.warnings, *wide_signal_warnings(plan.signals))
    bundle = write_bundle(plan, folder, mpy=mpy, main=main, overwrite=force)
    size_bytes = sum((folder / name).stat().st_size for name in bundle.files)
    if as_json:
        print_json({"digest": bundle.digest, "files": list(bundle.files), "bytes": size_bytes})
    else:
        say(f"Wrote {len(bundle.files)} files, {size_bytes:,} bytes, to {folder}. Upload them with limphome deploy.")
