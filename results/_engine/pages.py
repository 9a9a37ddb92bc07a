"""The stored output of each table, and the marked places in the pages that show it."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from mpcnav_gym.errors import InputError
from mpcnav_gym.jobs.folder import write_whole
from results._engine.code import ROOT

FORMAT_VERSION = 1
BLOCK = re.compile(r"^(<!-- results: (\S+) -->\n).*?(^<!-- /results -->)", re.MULTILINE | re.DOTALL)
FIGURE = re.compile(r"(<!-- figure: (\S+) (\S+) -->).*?(<!-- /figure -->)")


def pages(root: Path = ROOT) -> list[Path]:
    """Return the README and the manual."""
    return [root / "README.md", *sorted((root / "docs").rglob("*.md"))]


def load(root: Path = ROOT) -> dict[str, dict[str, Any]]:
    """Return the output of each table that has run."""
    files = sorted((root / "results/_stored").glob("*.json"))
    return {file.stem: json.loads(file.read_bytes()) for file in files}


def store(name: str, output: Mapping[str, Any], root: Path = ROOT) -> None:
    """Keep the output of a table."""
    text = json.dumps({"format_version": FORMAT_VERSION, **output}, indent=1, ensure_ascii=False)
    (root / "results/_stored").mkdir(parents=True, exist_ok=True)
    write_whole(root / f"results/_stored/{name}.json", [f"{text}\n".encode()])


def filled(text: str, stored: Mapping[str, Mapping[str, Any]]) -> str:
    """Return a page with the stored output in its marks. Those of other tables stay as they are."""
    if text.count("<!-- results:") != len(BLOCK.findall(text)):
        raise InputError("a block lacks <!-- /results -->, or a mark is not on a line of its own")
    if text.count("<!-- figure:") != len(FIGURE.findall(text)):
        raise InputError("write a figure as <!-- figure: TABLE NAME -->…<!-- /figure -->")
    if re.search(r"^[-*\d. ]*<!-- figure:", text, re.MULTILINE):
        raise InputError("a figure cannot start a line, which Markdown would take for HTML")

    def block(match: re.Match[str]) -> str:
        if match[2] not in stored:
            return match[0]
        return "\n".join([match[1], *stored[match[2]]["markdown"], "", match[3]])

    def figure(match: re.Match[str]) -> str:
        if match[2] not in stored:
            return match[0]
        if match[3] not in (figures := stored[match[2]]["figures"]):
            raise InputError(f"{match[2]} has no figure {match[3]}, only {', '.join(figures)}")
        return match[1] + figures[match[3]] + match[4]

    return FIGURE.sub(figure, BLOCK.sub(block, text))


def outdated(root: Path = ROOT) -> Iterator[tuple[Path, str]]:
    """Yield the pages that differ from the stored output, each with the text it should have."""
    stored = load(root)
    for page in pages(root):
        text = page.read_text("utf-8")
        try:
            new = filled(text, stored)
        except InputError as error:
            raise InputError(f"{page.relative_to(root)}: {error}") from None
        if new != text:
            yield page, new


def rewrite(root: Path = ROOT) -> None:
    """Bring the pages up to the stored output."""
    for page, text in outdated(root):
        write_whole(page, [text.encode()])
        print(f"Wrote {page.relative_to(root)}")
