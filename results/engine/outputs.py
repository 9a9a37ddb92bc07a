"""The stored output of each table: `results/stored/NAME.json`."""

import json
import subprocess
from typing import Any

from benchmarks import marks
from benchmarks.machine import processor
from mpcnav_gym.evaluation.versions.description import provenance
from results.engine.outcomes import Outcomes

FORMAT_VERSION = 2


def load() -> dict[str, dict[str, Any]]:
    """Return the output of each table that has run."""
    files = sorted((marks.ROOT / "results/stored").glob("*.json"))
    return {file.stem: json.loads(file.read_bytes()) for file in files}


def store(name: str, markdown: str, figures: dict[str, str], outcomes: Outcomes) -> None:
    """Store a table's block, figures and outcomes, with the code and machine that made them."""
    output = {
        "format_version": FORMAT_VERSION,
        "markdown": markdown.splitlines(),
        "figures": {key: str(text) for key, text in figures.items()} | {"processor": processor()},
        "commit": _commit(),
        **provenance(),
        "processor": processor(),
        "outcomes": outcomes,
    }
    text = json.dumps(output, indent=1, ensure_ascii=False)
    (marks.ROOT / f"results/stored/{name}.json").write_bytes(f"{text}\n".encode())


def _commit() -> str:
    """Return the commit, with a `+` if the package has uncommitted changes."""

    def git(*words: str) -> str:
        command = ["git", *words]
        return subprocess.run(command, cwd=marks.ROOT, capture_output=True, text=True).stdout

    edited = git("status", "--porcelain", "--", "mpcnav_gym", "envs", "controllers", "robots")
    return (git("rev-parse", "--short", "HEAD").strip() or "unknown") + "+" * bool(edited)
