"""Running a paper's experiments: many comparisons, with one budget and one folder."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

from mpcnav_gym.errors import InputError, unknown_name
from mpcnav_gym.evaluation.comparison import Seeds, compare
from mpcnav_gym.evaluation.results import Results
from mpcnav_gym.evaluation.tables import Table
from mpcnav_gym.jobs.folder import check_report_folder
from mpcnav_gym.jobs.runner import Execution
from mpcnav_gym.papers import PAPERS
from mpcnav_gym.reports.files import write_files
from mpcnav_gym.reports.style import pdf_bytes


@dataclass(frozen=True)
class Study:
    """What the user chose for all experiments of a paper.

    Attributes:
        out: Gets a folder for each comparison, the figures and the tables.
        episodes: For each policy and setting. None leaves it to the experiment.
        seed: That of the first episode.
        env_options: These take precedence over an experiment's own.
        data: The user's folder, or names of public data, for experiments that read data.
        policies: The user's, in place of the `POLICIES` of a benchmark that has them.
    """

    out: Path
    episodes: int | None = None
    seed: int = 0
    env_options: Mapping[str, Any] = field(default_factory=dict)
    execution: Execution = field(default_factory=Execution)
    data: Path | None = None
    policies: Sequence[str] = ()

    def compare(
        self, name: str, env: str, policies: Any, /, episodes: int = 100, **env_options: Any
    ) -> Results:
        """Run or resume a comparison in the folder `name`; `episodes` is the default number."""
        self.announce(name)
        return compare(
            env,
            policies,
            len(self.seeds(episodes)),
            seed=self.seed,
            env_options={**env_options, **self.env_options},
            out=self.out / name,
            report=False,
            **self.execution.model_dump(),
        )

    def announce(self, name: str) -> None:
        """Print which part is running, unless progress is off."""
        if self.execution.progress:
            print(f"Running {name}", file=sys.stderr)

    def seeds(self, episodes: int) -> range:
        """Return the seeds of an experiment whose default number of episodes is this."""
        count = episodes if self.episodes is None else self.episodes
        return Seeds(episodes=count, seed=self.seed).all

    def save_figure(self, name: str, figure: Any) -> None:
        """Save a Matplotlib figure as `name.pdf`."""
        write_files(self.out, {f"{name}.pdf": pdf_bytes(figure)})

    def reproduce(self, paper: str, only: Sequence[str] = ()) -> Iterator[Table]:
        """Yield the tables of all experiments, or of some; save each experiment's in its files."""
        if paper not in PAPERS:
            raise unknown_name("paper", paper, PAPERS)
        module = import_module(f"{__package__}.{paper}")
        experiments = module.EXPERIMENTS
        if self.policies and not hasattr(module, "POLICIES"):
            raise InputError(f"{paper} runs its own methods; use `mpcnav compare` for others")
        for name in only:
            if name not in experiments:
                raise unknown_name("experiment", name, experiments)
        check_report_folder(self.out)
        usual = [name for name in experiments if name not in getattr(module, "ON_REQUEST", ())]
        for name in only or usual:
            tables = []
            for table in experiments[name](self):
                tables.append(table)
                yield table
            texts = {"md": map(Table.markdown, tables), "tex": map(Table.latex, tables)}
            files = {f"{name}.{end}": "\n\n".join(parts) + "\n" for end, parts in texts.items()}
            write_files(self.out, {file: text.encode() for file, text in files.items()})
