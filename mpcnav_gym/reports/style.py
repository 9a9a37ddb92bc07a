"""What all figures share: colours, sizes that suit a paper, users' labels, and files."""

import io
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from mpcnav_gym.reports.files import write_file
from mpcnav_gym.world import drawing

COLORS = ("#0072b2", "#c12e0c", "#01aa60", "#1f0075", "#d04582", "#659cff", "#5c242c", "#873bf5")
"""One for each policy, in turn.

With each kind of colour blindness, they differ from each other and from the obstacles.
"""
INK, STILL, STILL_EDGE, MOVING, MOVING_EDGE, SCAN, BUILT, TRACK = (
    "#{:02x}{:02x}{:02x}".format(*getattr(drawing, name))
    for name in ("INK", "STILL", "STILL_EDGE", "MOVING", "MOVING_EDGE", "SCAN", "BUILT", "TRACK")
)
COLUMN, PAGE = 3.4, 7.0
"""The widths of one and of both columns of a paper, in inches."""
FONT, SMALL_FONT = 8.0, 7.0
"""In points."""
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Labels are users' text, in which a dollar sign starts no formula."""
DEADLINE: dict[str, Any] = {"color": INK, "linestyle": "--", "linewidth": 0.8}
FORMATS = (".png", ".pdf", ".svg")

_TICKS = {
    "labelsize": SMALL_FONT,
    "major.size": 2.5,
    "major.width": 0.6,
    "major.pad": 2.0,
    "minor.size": 1.5,
}
_STYLE: Any = {
    "font.size": FONT,
    "axes.titlesize": FONT,
    "axes.labelsize": FONT,
    "axes.labelpad": 2.0,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.2,
    "legend.fontsize": SMALL_FONT,
    "legend.frameon": False,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.3,
    **{f"{axis}tick.{name}": value for axis in "xy" for name, value in _TICKS.items()},
}
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
_DPI = 300
_MAX_COLUMNS = 4


def color(index: int) -> str:
    """Return the colour of a policy, by its place in the comparison."""
    return COLORS[index % len(COLORS)]


def even_columns(panels: int) -> int:
    """Return the columns that put panels in the fewest rows, as evenly as can be."""
    return math.ceil(panels / math.ceil(panels / _MAX_COLUMNS))


@contextmanager
def paper_style() -> Iterator[None]:
    """Use the font sizes and line widths of a printed paper. It is a decorator too."""
    with mpl.rc_context(_STYLE), _ignore_missing_glyphs():
        yield


def text_width(text: str, weight: str = "normal", size: float = FONT) -> float:
    """Return the width of one line, in inches."""
    font = FontProperties(size=size, weight=weight)
    return text_to_path.get_text_width_height_descent(text, font, ismath=False)[0] / 72


def wrapped(label: str, inches: float, weight: str = "normal", most: int = 4) -> str:
    """Break a label into lines of a width, between its options if possible.

    Beyond `most` lines it loses its middle, since labels tend to differ at their ends.
    """
    lines = [""]
    for word in re.findall(r"[^ ,:/]*[ ,:/]?", label):
        for piece in [word] if text_width(word, weight) <= inches else word:
            if text_width((lines[-1] + piece).rstrip(), weight) > inches:
                lines.append("")
            lines[-1] += piece
    if len(lines) > most:
        lines[most - 2 : -1] = [lines[most - 2][:-2] + "…"]
    return "\n".join(line.rstrip() for line in lines)


def pdf_bytes(figure: Figure) -> bytes:
    """Return a PDF with embedded TrueType fonts, as publishers ask for."""
    return figure_bytes(figure, "pdf")


def save_figure(figure: Figure, path: Path, **settings: Any) -> None:
    """Write the format that the name ends in, at 300 dpi unless `settings` for `savefig` differ."""
    write_file(path, figure_bytes(figure, path.suffix.lower()[1:], **settings))


def figure_bytes(figure: Figure, kind: str, dpi: int = _DPI, **settings: Any) -> bytes:
    """Return a `png`, `pdf` or `svg` file, which is the same whenever it is made."""
    file = io.BytesIO()
    with mpl.rc_context({"pdf.fonttype": 42, "svg.hashsalt": ""}), _ignore_missing_glyphs():
        figure.savefig(file, format=kind, dpi=dpi, metadata=_UNDATED.get(kind), **settings)
    return file.getvalue()


@contextmanager
def _ignore_missing_glyphs() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield
