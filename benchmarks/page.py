"""The stored numbers, and the generated parts of docs/speed.md and the README."""

import json
from collections import defaultdict
from typing import NamedTuple

from benchmarks.marks import ROOT, markdown_table
from mpcnav_gym.evaluation.tables import Table, number

RESULTS = ROOT / "benchmarks" / "results.json"


class Headline(NamedTuple):
    """A line of the page, in Markdown. It has room for about one from each section."""

    work: str
    measured: str
    in_readme: bool = False


class Step(NamedTuple):
    """A line of the page's table of policies: times in s, and other solvers' ratios to ours."""

    policy: str
    mean: float
    worst: float
    period: float
    ipopt: float | None
    fatrop: float | None

    HEADER = ("Policy", "Mean (ms)", "Worst (ms)", "Period (ms)", "× Ipopt", "× Fatrop")

    def cells(self):
        times = map(ms, (self.mean, self.worst, self.period))
        return [self.policy, *times, number(self.ipopt), number(self.fatrop)]


class Target(NamedTuple):
    """An aim for developers: `measured` should be at least `bound`, or at most if `upper`."""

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
    """Return section → name → numbers, and under `processors` where each section ran."""
    return defaultdict(dict, json.loads(RESULTS.read_text("utf-8")) if RESULTS.exists() else {})


def store(section, name, numbers):
    results = load()
    results[section][name] = json.loads(json.dumps(numbers), parse_float=_rounded)
    RESULTS.write_text(json.dumps(results, indent=1, ensure_ascii=False) + "\n", "utf-8")


def show(parts):
    """Print a section's tables and targets, which are for developers and on no page."""
    parts = list(parts)
    tables, targets = _only(Table, parts), _only(Target, parts)
    if targets:
        header = ["Work", "Beside", "Measured", "Target", "Met"]
        tables.append(Table("Targets", header, [target.cells() for target in targets], names=2))
    for table in tables:
        print(table.text(140), end="\n\n")


def blocks(sections):
    """Return the blocks of the speed page and the README, as `marks.rewrite` takes them."""
    results = load()
    steps, headlines = [], []
    for name, own in sections.items():
        parts = list(own.report(results)) if results[name] else []
        steps += [step.cells() for step in _only(Step, parts)]
        headlines += [(one, results["processors"][name]) for one in _only(Headline, parts)]
    tables = {
        "speed-steps": markdown_table(Step.HEADER, steps),
        "speed-headlines": _headlines(headlines),
        "readme-speed": _headlines([pair for pair in headlines if pair[0].in_readme]),
    }
    return {name: {"markdown": text.splitlines()} for name, text in tables.items()}


def _only(kind, parts):
    return [part for part in parts if isinstance(part, kind)]


def _headlines(headlines):
    """Return the table of (headline, processor) pairs."""
    rows = [[one.work, one.measured] for one, _ in headlines]
    processors = " or ".join(sorted({processor for _, processor in headlines}))
    return markdown_table(["Work", f"Measured on one core ({processors})"], rows, names=2)


def _rounded(digits):
    return float(f"{float(digits):.5g}")
