"""`limphome analyze asil`"""

from collections.abc import Sequence
from dataclasses import asdict
from itertools import product

import click

from limphome.cli.analyze._output import Output, output_options
from limphome.errors import InputError, as_input_error


@click.command("asil")
@click.argument("classes", nargs=-1)
@output_options()
def command(classes: Sequence[str], output: Output) -> None:
    """The ASIL of a hazard's severity, exposure and controllability, like S3 E4 C3; with none, the whole table."""
    from limphome.analysis.integrity import ASIL_TARGETS
    from limphome.analysis.risk import asil
    from limphome.analysis.risk.graphs import parse_class
    from limphome.report.blocks import Listing, Note, Tile, Tiles

    if not classes:
        table = {(s, e): [asil(s, e, c) for c in (1, 2, 3)] for s, e in product((1, 2, 3), (1, 2, 3, 4))}
        listing = Listing("", ["Classes", "C1", "C2", "C3"], [[f"S{s} E{e}", *row] for (s, e), row in table.items()])
        cells = {f"S{s} E{e} C{c}": level for (s, e), row in table.items() for c, level in enumerate(row, 1)}
        output.deliver("ASIL", [listing, Note("Any class 0 gives QM.")], {"table": cells})
        return
    if len(classes) != 3:
        raise InputError("give three classes, like S3 E4 C3")
    by_letter = {each[:1].upper(): each for each in classes}
    ordered = [by_letter[letter] for letter in "SEC"] if set(by_letter) == set("SEC") else classes
    with as_input_error():
        level = asil(*map(parse_class, "SEC", ordered))
    target = ASIL_TARGETS.get(level)
    needs = target and f"SPFM ≥ {target.spfm * 100:g} %, LFM ≥ {target.lfm * 100:g} %, PMHF < {target.pmhf_fit:g} FIT"
    result = {"asil": level, "targets": asdict(target) if target else None}
    output.deliver("ASIL", [Tiles([Tile("ASIL", level, needs or "")])], result)
