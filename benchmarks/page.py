"""The stored numbers, and the generated parts of docs/speed.md."""

import json
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from mpcnav_gym.evaluation.tables import Table, number

ROOT = Path(__file__).parents[1]
RESULTS, PAGE = ROOT / "benchmarks" / "results.json", ROOT / "docs" / "speed.md"


class Target(NamedTuple):
    """A row of the first table. `measured` must be at least `bound`, or at most if `upper`."""

    work: str
    beside: str
    measured: float
    bound: float
    unit: str = "× faster"
    upper: bool = False

    def cells(self):
        met = self.measured <= self.bound if self.upper else self.measured >= self.bound
        aim = f"{'≤' if self.upper else '≥'} {self.bound:g}"
        return [
            self.work,
            self.beside,
            number(self.measured) + self.unit,
            aim,
            "yes" if met else "no",
        ]


def ms(seconds):
    return number(1e3 * seconds)


def load():
    """Return section → name → numbers."""
    return defaultdict(dict, json.loads(RESULTS.read_text("utf-8")) if RESULTS.exists() else {})


def store(section, name, numbers):
    results = load()
    results[section][name] = json.loads(json.dumps(numbers), parse_float=_rounded)
    RESULTS.write_text(json.dumps(results, indent=1, ensure_ascii=False) + "\n", "utf-8")


def show(parts):
    tables, targets = _sort(parts)
    for table in [*tables, _summary(targets)] if targets else tables:
        print(table.text(140), end="\n\n")


def write(sections):
    """Fill in the page between each `<!-- NAME -->` and the next `<!-- end -->`."""
    results, text, targets = load(), PAGE.read_text("utf-8"), []
    for name, section in sections.items():
        tables, more = _sort(section.report(results) if results[name] else ())
        text, targets = fill(text, name, tables), targets + more
    PAGE.write_text(fill(text, "targets", [_summary(targets)]), "utf-8")


def fill(text, name, tables):
    body = "\n\n".join(table.markdown() for table in tables) or "Not measured."
    block = rf"(<!-- {name} -->\n).*?(<!-- end -->)"
    text, count = re.subn(block, lambda at: f"{at[1]}\n{body}\n\n{at[2]}", text, flags=re.DOTALL)
    if count != 1:
        raise ValueError(f"{PAGE.name} needs exactly one block for {name!r}")
    return text


def _sort(parts):
    parts = list(parts)
    return [[part for part in parts if isinstance(part, kind)] for kind in (Table, Target)]


def _summary(targets):
    header = ["Work", "Beside", "Measured", "Target", "Met"]
    return Table("Targets", header, [target.cells() for target in targets], names=2)


def _rounded(digits):
    return float(f"{float(digits):.5g}")
