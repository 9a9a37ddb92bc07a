"""A table of plain text, for a terminal, Markdown or LaTeX."""

import io
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from pylatexenc.latexencode import unicode_to_latex
from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

MISSING = "–"
_NAME_WIDTH = 12
_NOT_IN_FONTS = re.compile(
    r"[^ -~¡-žΑ-ΡΣ-Ωα-ωϑϕϱϵ⁰⁴-⁹₀-₉‐–—‖‘’“”†‡•…′€ℓ←-↔⇒∀∂∃∇∈∉∏∑−∓∘√∞∧∨∩∪∫∼≈≠≡≤≥≪≫⊂⊥⋅⟨⟩]"
    r"|[«»¸ÐÞðþĄąĐđĘęĮįŉŊŋŲų]"
)
"""pylatexenc would write these characters with macros of other packages, or not at all."""


@dataclass(frozen=True)
class Table:
    """A table whose cells show as plain text in every format, whatever characters they hold.

    Attributes:
        title: What the table shows.
        header: A name for each column.
        rows: The cells.
        note: An explanation of the numbers, shown below the table.
        names: How many columns, from the left, hold names. The others hold numbers.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    names: int = 1

    def text(self, width: int = 120) -> str:
        """Return the table for a terminal of this many columns."""
        columns = list(zip(self.header, *self.rows, strict=True))
        is_wide = sum(max(map(len, column)) + 2 for column in columns) > width
        table = RichTable(
            box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0)
        )
        for index, name in enumerate(self.header):
            table.add_column(
                Text(name.replace(" ", "\n", 1) if is_wide else name),
                justify="left" if index < self.names else "right",
                overflow="fold",
                no_wrap=index >= self.names,
            )
        for row in self.rows:
            table.add_row(*map(Text, row))
        # On a terminal that is too narrow, long lines are better than cut numbers.
        needs = [max(map(len, [*cells, *name.split(" ", 1)])) for name, *cells in columns]
        least = self.names * min(max(needs[: self.names], default=0), _NAME_WIDTH)
        width = max(width, least + sum(needs[self.names :]) + 2 * len(needs))
        file = io.StringIO()
        console = Console(file=file, width=width, color_system=None, force_jupyter=False)
        for part in filter(None, [Text(self.title), table, Text(self.note)]):
            console.print(part)
        return "\n".join(line.rstrip() for line in file.getvalue().splitlines())

    def markdown(self) -> str:
        """Return a pipe table under its title."""
        rule = [":--" if index < self.names else "--:" for index in range(len(self.header))]
        header, *rows = [list(map(plain_markdown, row)) for row in (self.header, *self.rows)]
        lines = "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))
        parts = [f"**{plain_markdown(self.title)}**", lines, plain_markdown(self.note)]
        return "\n\n".join(filter(None, parts))

    def latex(self) -> str:
        """Return a `table` environment, which needs the `booktabs` package."""
        header, *rows = [
            " & ".join(map(plain_latex, row)) + r" \\" for row in (self.header, *self.rows)
        ]
        columns = "l" * self.names + "r" * (len(self.header) - self.names)
        return "\n".join(
            [
                r"\begin{table}",
                r"\centering\small",
                rf"\caption{{{plain_latex(f'{self.title}. {self.note}'.strip())}}}",
                rf"\begin{{tabular}}{{{columns}}}",
                *[r"\toprule", header, r"\midrule", *rows, r"\bottomrule"],
                r"\end{tabular}",
                r"\end{table}",
            ]
        )


def number(value: float, digits: int = 3) -> str:
    """Format a number with this many significant digits, or with all of its whole part."""
    if value is None or not math.isfinite(value):
        return MISSING
    if value == 0:
        return "0"
    if abs(value) < 1e-4:
        return f"{value:.{digits - 1}e}"
    size = math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    return f"{value:.{max(0, digits - 1 - size)}f}"


def interval(value: float, low: float, high: float) -> str:
    """Format an estimate and its interval, all to the same decimal place."""
    if not math.isfinite(low + high):
        return number(value)
    largest = number(max(abs(low), abs(high)))
    style = ".2e" if "e" in largest else f".{len(largest.partition('.')[2])}f"
    return f"{value:z{style}} [{low:z{style}}, {high:z{style}}]"


def p_value(p: float) -> str:
    return "< 0.001" if p < 0.001 else f"{p:.3f}"


def plain_markdown(text: str) -> str:
    """Return Markdown that shows exactly this text."""
    text = re.sub(r"([\\`*_|]|\](?=[(\[:]))", r"\\\1", text)
    return re.sub(r"[&<>~$]", lambda match: f"&#{ord(match[0])};", text)


def plain_latex(text: str) -> str:
    """Return ASCII LaTeX that needs no package. A character that its fonts lack is `[U+673A]`."""
    text = unicodedata.normalize("NFC", re.sub(r"\s", " ", text))
    text = _NOT_IN_FONTS.sub(lambda match: f"[U+{ord(match[0]):04X}]", text)
    latex = unicode_to_latex(text).replace("|", r"{\textbar}")
    # After a row's `\\`, a bracket or star would be its argument. Two hyphens would be a dash.
    return re.sub(r"^(?=\s*[\[*])|(?<=-)(?=-)|(?<=[!?])(?=`)", r"\\kern0pt{}", latex)
