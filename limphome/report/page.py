"""One HTML file that opens offline, put together from sections. Every value in a template is escaped."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import jinja2
from markupsafe import Markup

from limphome import __version__
from limphome.files.output import refuse_existing, write_file

_GENERATOR = b'<meta name="generator" content="limphome '
_NO_VALUE = "–"


@dataclass(frozen=True)
class Section:
    """A heading, which also goes into the page's menu, and the HTML under it."""

    title: str
    body: Markup


@dataclass(frozen=True)
class Appendix:
    """What an analysis adds to a campaign: sections, a tile on the first screen, lines in the terminal and JSON.

    `missed` are the levels that goals need and do not reach. `claims` has each goal's SIL and ASIL as a number, with 0
    for none and 2 to 4 for ASIL B to D. `undetected_upper_fit` is the verdict's λDU.
    """

    sections: Sequence[Section]
    headline: str
    detail: str
    lines: Sequence[str]
    json: Mapping[str, object]
    missed: Sequence[str]
    claims: Mapping[str, int]
    undetected_upper_fit: float | None


def percent(fraction: float | None, digits: int = 1) -> str:
    """Rounded down, so that 98.96 % never reads as a 99 % that was not reached."""
    if fraction is None:
        return _NO_VALUE
    scale = 10**digits
    return f"{math.floor(fraction * 100 * scale + 1e-9) / scale:.{digits}f} %"


def number(value: float | None, digits: int = 3) -> str:
    """So many significant digits, and an exponent only where it reads better."""
    if value is None:
        return _NO_VALUE
    if 10 ** (digits - 1) <= abs(value) < 1e7:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def duration(duration_us: float | None) -> str:
    if duration_us is None:
        return _NO_VALUE
    return f"{number(duration_us / 1e6)} s" if abs(duration_us) >= 1e6 else f"{number(duration_us / 1e3)} ms"


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(percent=percent, number=number, duration=duration)
    return environment


def fragment(template: str, /, **context: object) -> Markup:
    """Render a file of the templates folder."""
    return Markup(_environment().get_template(template).render(context))


def section(title: str, template: str, /, **context: object) -> Section:
    return Section(title, fragment(template, **context))


def refuse_foreign_page(path: Path, *, overwrite: bool = False) -> None:
    """Stop if `path` is taken by anything but a page that limphome wrote."""
    if path.is_file():
        with path.open("rb") as existing:
            overwrite = overwrite or _GENERATOR in existing.read(500)
    refuse_existing(path, overwrite=overwrite)


def write_page(
    path: Path,
    title: str,
    sections: Sequence[Section],
    *,
    subtitle: str = "",
    lead: Markup | None = None,
    overwrite: bool,
) -> None:
    """`lead` stands above the first section, with no heading."""
    anchors = [re.sub(r"\W+", "-", part.title.lower()).strip("-") for part in sections]
    parts = list(zip(anchors, sections, strict=True))
    page = fragment("page.html", title=title, subtitle=subtitle, lead=lead, parts=parts, version=__version__)
    write_file(path, str(page), overwrite=overwrite)
