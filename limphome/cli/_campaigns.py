"""The options that say what a campaign runs on, which `campaign` and `sim` share."""

import click

from limphome.cli._common import PATH, time_unit_option, together

_RUNS = "The size of the rate-proportional sample. Supplementary runs add at most as many again."
runs_option = click.option("--runs", type=int, metavar="N", help=_RUNS)
seed_option = click.option("--seed", type=click.IntRange(0, 2**63 - 1), metavar="S", help="Draws other experiments.")
jobs_option = click.option(
    "--jobs", "-j", type=int, metavar="J", help="How many processes; by default, one for each core."
)
plain_option = click.option("--plain", is_flag=True, help="Make every run from time 0, and copy none.")
timeout_option = click.option(
    "--timeout",
    "timeout_s",
    type=click.FloatRange(0.5, 1e6),
    default=20.0,
    show_default=True,
    metavar="SECONDS",
    help="A model that gets no further for so long, as it loads or runs, has hung.",
)
# The fields of a campaign's `Choice`, but for its path.
choice_options = together(
    runs_option,
    seed_option,
    click.option("--without", multiple=True, metavar="MONITOR", help="Leave this monitor out. May be repeated."),
    click.option("--recording", type=PATH, metavar="LOG", help="Inject faults into this recording."),
    click.option(
        "--tolerance",
        "tolerances",
        multiple=True,
        metavar="SHARE|SIGNAL=VALUE",
        help='On a recording, how far off a value may be: "10%" of its span by default. May be repeated.',
    ),
    click.option(
        "--tolerated-time",
        metavar="TIME",
        help='On a recording, how long a value may be off or stale: "1s" by default.',
    ),
    time_unit_option,
)
