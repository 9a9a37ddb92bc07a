"""Fills the marked blocks and figures of the README and the manual, for `results/` too.

An output is a dictionary with the lines of a block under `markdown`, and the text of single
figures under `figures`, by name.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from mpcnav_gym.errors import InputError

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^(<!-- results: (\S+) -->\n).*?(^<!-- /results -->)", re.MULTILINE | re.DOTALL)
FIGURE = re.compile(r"(<!-- figure: (\S+) (\S+) -->).*?(<!-- /figure -->)")
Outputs = Mapping[str, Mapping[str, Any]]
"""By the name in the mark."""


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[Any]], names: int = 1) -> str:
    """Return a table of Markdown cells. The first `names` columns are text, the others numbers."""
    rule = ["---" if place < names else "--:" for place in range(len(header))]
    cells = [[str(cell) for cell, _ in zip(row, header, strict=True)] for row in rows]
    lines = [f"| {' | '.join(row)} |" for row in (header, *cells)]
    return "\n".join([lines[0], f"|{'|'.join(rule)}|", *lines[1:]])


def pages() -> list[Path]:
    """Return the README and the manual."""
    return [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def filled(text: str, outputs: Outputs) -> str:
    """Return a page with the outputs in their marks. Other marks keep their text."""
    if text.count("<!-- results:") != len(BLOCK.findall(text)):
        raise InputError("a block lacks <!-- /results -->, or a mark is not on a line of its own")
    if text.count("<!-- figure:") != len(FIGURE.findall(text)):
        raise InputError("write a figure as <!-- figure: TABLE NAME -->…<!-- /figure -->")
    if re.search(r"^[-*\d. ]*<!-- figure:", text, re.MULTILINE):
        raise InputError("a figure cannot start a line, which Markdown would take for HTML")

    def block(match: re.Match[str]) -> str:
        if match[2] not in outputs:
            return match[0]
        return "\n".join([match[1], *outputs[match[2]]["markdown"], "", match[3]])

    def figure(match: re.Match[str]) -> str:
        if match[2] not in outputs:
            return match[0]
        if match[3] not in (figures := outputs[match[2]]["figures"]):
            raise InputError(f"{match[2]} has no figure {match[3]}, only {', '.join(figures)}")
        return match[1] + figures[match[3]] + match[4]

    return FIGURE.sub(figure, BLOCK.sub(block, text))


def outdated(outputs: Outputs) -> Iterator[tuple[Path, str]]:
    """Yield the pages that differ from the outputs, each with the text it should have."""
    for page in pages():
        text = page.read_text("utf-8")
        try:
            new = filled(text, outputs)
        except InputError as error:
            raise InputError(f"{page.relative_to(ROOT)}: {error}") from None
        if new != text:
            yield page, new


def rewrite(outputs: Outputs) -> None:
    """Write the outputs into the pages."""
    for page, text in outdated(outputs):
        page.write_bytes(text.encode())
        print(f"Wrote {page.relative_to(ROOT)}")
