"""The result of an analysis as a list of blocks, which become a terminal's text and a report's section alike."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from markupsafe import Markup

from limphome.report.page import Section, section, write_page

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Tone = Literal["", "good", "warn", "bad"]


@dataclass(frozen=True)
class Badge:
    """A table's cell that stands out."""

    text: str
    tone: Tone = ""

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Tile:
    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class Tiles:
    """The headline figures."""

    tiles: Sequence[Tile]


@dataclass(frozen=True)
class Note:
    """A paragraph. With a tone it stands out."""

    text: str
    tone: Tone = ""


@dataclass(frozen=True)
class Listing:
    """A table. The columns named in `right` hold numbers, and a terminal shows at most `terminal_rows` rows."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str | Badge]]
    right: Sequence[str] = ()
    terminal_rows: int | None = None


@dataclass(frozen=True)
class Plot:
    """Drawn only for a report."""

    alt: str
    draw: Callable[["Figure"], None]
    height_in: float = 3.0

    def image(self) -> Markup:
        from limphome.report import plots

        with plots.figure(height_in=self.height_in) as drawn:
            self.draw(drawn)
            return plots.inline(drawn, self.alt)


Block = Tiles | Note | Listing | Plot
Table = tuple[Sequence[str], Sequence[Sequence[object]]]  # the headers and the rows


def blocks_section(title: str, blocks: Sequence[Block]) -> Section:
    return section(title, "blocks.html", blocks=[(type(block).__name__, block) for block in blocks])


def write_result(
    path: Path, title: str, subtitle: str, blocks: Sequence[Block], table: Table, *, overwrite: bool
) -> None:
    """By the file's suffix: the blocks as a page, the table as CSV or as a workbook, or else the plot as an image."""
    suffix = path.suffix.lower()
    if suffix == ".html":
        write_page(path, title, [blocks_section("Result", blocks)], subtitle=subtitle, overwrite=overwrite)
    elif suffix in (".csv", ".xlsx"):
        from limphome.files.tables import write_csv
        from limphome.report.cells import write_xlsx

        (write_csv if suffix == ".csv" else write_xlsx)(path, *table, overwrite=overwrite)
    else:
        from limphome.report import plots

        plot = next(block for block in blocks if isinstance(block, Plot))
        with plots.figure(height_in=plot.height_in) as figure:
            plot.draw(figure)
            plots.save(figure, path, overwrite=overwrite)


def shortened(label: str, length: int = 44) -> str:
    """Users' text as the label of a plot's axis."""
    line = " ".join(label.split())
    return line if len(line) <= length else line[: length - 1] + "…"
