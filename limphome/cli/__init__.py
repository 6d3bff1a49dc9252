"""The command line: a thin module per command, each with a `command` that imports its heavy parts when it runs."""

import errno
import os
import sys
from typing import Any

import click

from limphome import __version__
from limphome.cli._common import LazyGroup, note
from limphome.errors import LimphomeError

_COMMANDS = (
    "demo",
    "init",
    "sim",
    "campaign",
    "compare",
    "validate",
    "dbc",
    "learn",
    "check",
    "watch",
    "ecu",
    "bench",
    "dtc",
    "build",
    "deploy",
    "analyze",
    "schema",
)
_HELP = {"help_option_names": ["-h", "--help"], "max_content_width": 110}
_EXIT_BAD_INPUT = 2
_EXIT_INTERRUPTED = 130
_EXIT_BROKEN_PIPE = 141


class _Commands(LazyGroup):
    def invoke(self, ctx: click.Context) -> Any:
        # Python and click would end each of these with status 1, which here means "faults found".
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit):
            raise
        except (KeyboardInterrupt, click.Abort):
            note("limphome: interrupted")
            ctx.exit(_EXIT_INTERRUPTED)
        except Exception as error:
            if _is_broken_pipe(error):
                # The reader has gone, as after `| head`. Python would complain again when it flushes at exit.
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
                ctx.exit(_EXIT_BROKEN_PIPE)
            if os.environ.get("LIMPHOME_TRACEBACK"):
                raise
            note(f"limphome: {_describe(error)}")
            ctx.exit(_EXIT_BAD_INPUT)


def _is_broken_pipe(error: Exception) -> bool:
    # Windows says only "invalid argument", which may have any cause. Another write shows whether it is this one.
    if os.name == "nt" and isinstance(error, OSError) and error.errno == errno.EINVAL and error.filename is None:
        try:
            print(flush=True)
        except OSError:
            return True
    return isinstance(error, BrokenPipeError)


def _describe(error: Exception) -> str:
    if isinstance(error, LimphomeError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory"
    return f"internal error, please report it: {error!r} (LIMPHOME_TRACEBACK=1 shows where)"


@click.group(cls=_Commands, package=__name__, names=_COMMANDS, context_settings=_HELP)
@click.version_option(__version__, prog_name="limphome")
def cli() -> None:
    """Write safety monitors once, run them anywhere, and measure what they catch.

    Exit status: 0 nothing found, 1 faults found or a target missed, 2 bad input or set-up.
    """


def main() -> None:
    # OpenBLAS reserves tens of megabytes for each core, and no matrix here is large enough to gain by it.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A Windows pipe cannot carry every name; an escape is better than a crash.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    cli(prog_name="limphome")
