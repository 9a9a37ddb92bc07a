"""The files that present a comparison."""

from pathlib import Path

from mpcnav_gym.evaluation.results import Results
from mpcnav_gym.evaluation.store import write_whole, writing


def write_report(results: Results, folder: Path) -> Path:
    """Write the tables, and return the path of their Markdown."""
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        write_whole(folder / "tables.md", [results.to_markdown().encode()])
        write_whole(folder / "tables.tex", [results.to_latex().encode()])
    return folder / "tables.md"
