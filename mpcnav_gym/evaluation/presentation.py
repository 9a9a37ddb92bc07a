"""What the results of a comparison and of a sweep share: their tables in every format."""

import os
import pkgutil
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

from mpcnav_gym.evaluation.tables import Table, plain_markdown
from mpcnav_gym.jobs.folder import check_report_folder
from mpcnav_gym.policies.notation import as_typed


class Presentable(ABC):
    """Results that print as their tables."""

    _reporter: ClassVar[str]
    """The function that writes the report. It is named, not imported, since it imports this."""
    folder: Path

    @property
    @abstractmethod
    def title(self) -> str:
        """The env and the seeds, and whether episodes are missing."""

    @property
    @abstractmethod
    def options_given(self) -> str:
        """The options of the env that were not left to their defaults."""

    @abstractmethod
    def tables(self) -> list[Table]:
        """Return the outcomes, the solve times and, if there are pairs, their differences."""

    def people_table(self) -> Table | None:
        """Return the intrusion ratio, social distance and people's delay, if there were people."""
        return None

    def _shown_tables(self) -> list[Table]:
        outcomes, *rest = self.tables()
        return [outcomes, *filter(None, [self.people_table()]), *rest]

    def verdicts(self) -> list[str]:
        """Return the conclusions of the paired tests, in plain words."""
        return []

    def to_text(self, width: int = 120) -> str:
        """Return the tables and verdicts for a terminal of this many columns."""
        heading = f"{self.title}\n{self.options_given}".strip()
        verdicts = [textwrap.fill(line, width, break_on_hyphens=False) for line in self.verdicts()]
        return "\n\n".join(
            [heading, *(table.text(width) for table in self._shown_tables()), *verdicts]
        )

    def to_markdown(self) -> str:
        """Return the tables and verdicts as Markdown."""
        tables = [table.markdown() for table in self._shown_tables()]
        verdicts = map(plain_markdown, self.verdicts())
        return "\n\n".join([plain_markdown(self.title), *tables, *verdicts]) + "\n"

    def to_latex(self) -> str:
        """Return the tables as LaTeX, which needs the `booktabs` package."""
        return "\n\n".join(table.latex() for table in self._shown_tables()) + "\n"

    def write_report(self, folder: str | os.PathLike[str] | None = None) -> Path:
        """Write the report, the tables and the figures; return the path of `report.html`.

        They go beside the results, unless another folder is given.
        """
        target = self.folder if folder is None else Path(folder).expanduser()
        check_report_folder(target)
        return pkgutil.resolve_name(self._reporter)(self, target)

    def __repr__(self) -> str:
        return self.to_text()


def as_options(values: Mapping[str, Any]) -> str:
    """Format values as `name=value, name=value`."""
    return ", ".join(f"{name}={as_typed(value)}" for name, value in values.items())


def coverage(seeds: Sequence[Sequence[int]], policies: int, done: int) -> str:
    """Describe seeds, given as [first, count] pairs, and say if episodes are missing."""
    count = sum(count for _, count in seeds)
    spans = ", ".join(f"{first} to {first + n - 1}" if n > 1 else str(first) for first, n in seeds)
    if len(seeds) > 4:
        spans = f"between {seeds[0][0]} and {sum(seeds[-1]) - 1}"
    total = count * policies
    missing = f" (unfinished: {done} of {total} episodes)" if done < total else ""
    return f"{'seed' if count == 1 else 'seeds'} {spans}{missing}"
