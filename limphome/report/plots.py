"""Matplotlib figures for reports: one style, no pyplot, and no text is ever read as a formula."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote

import matplotlib
from markupsafe import Markup
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogFormatterMathtext, NullFormatter

from limphome.files.output import replacing
from limphome.report.junit import xml_text

INK, MUTED, LINE = "#1b2733", "#5b6b7b", "#dde3ea"
ACCENT, GOOD, WARN, BAD = "#1f5fa8", "#1b7a4b", "#d99a00", "#b9302a"
IMAGE_SUFFIXES = (".png", ".svg", ".pdf")

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    # Text stays text: the file is smaller, and the browser finds a font for any script.
    "svg.fonttype": "none",
    "svg.hashsalt": "limphome",
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "text.color": INK,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.edgecolor": MUTED,
    "axes.labelcolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": f"cycler(color={[ACCENT, BAD, GOOD, WARN, '#7a4fa3', '#1596a5', MUTED]})",
    "grid.color": LINE,
    "grid.linewidth": 0.6,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "lines.linewidth": 1.4,
    "legend.frameon": False,
}


@contextmanager
def figure(width_in: float = 8.0, height_in: float = 3.0) -> Iterator[Figure]:
    """A figure in the reports' style. Draw it, and call `inline` or `save`, inside the block."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not support|constrained_layout not")
        yield Figure(figsize=(width_in, height_in), layout="constrained")


def inline(drawn: Figure, alt: str) -> Markup:
    """The figure as an <img> that holds its own data."""
    _plain_log_labels(drawn)
    buffer = io.StringIO()
    drawn.savefig(buffer, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    svg = buffer.getvalue()
    svg = xml_text(svg[svg.index("<svg") :])
    # A hundredth of a point is finer than any screen.
    svg = re.sub(r' d="[^"<>]*"(?=[^<>]*/>)', lambda path: re.sub(r"(\.\d\d)\d+| (?=\n)", r"\1", path[0]), svg)
    svg = re.sub(r">\n\s*<", "><", svg)
    return Markup('<img alt="{}" src="data:image/svg+xml,{}">').format(alt, quote(svg, safe=" =:/;,()"))


def save(drawn: Figure, path: Path, *, overwrite: bool) -> None:
    """Write the figure in the format that the suffix names."""
    _plain_log_labels(drawn)
    with replacing(path, overwrite=overwrite) as scratch:
        drawn.savefig(scratch, dpi=130)


def _plain_log_labels(drawn: Figure) -> None:
    """Matplotlib labels logarithmic axes with formulas, which are switched off here."""
    for axes in drawn.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if isinstance(axis.get_major_formatter(), LogFormatterMathtext):
                axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            if isinstance(axis.get_minor_formatter(), LogFormatterMathtext):
                axis.set_minor_formatter(NullFormatter())
