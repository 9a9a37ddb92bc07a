"""Runs a table's comparisons and other work, and records their outcomes."""

import hashlib
import json
import shutil
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mpcnav_gym
from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.results import Results
from mpcnav_gym.formats.named.catalogue import DATASETS
from mpcnav_gym.papers.study import Study
from results.engine.outcomes import Outcomes, entry
from results.engine.writing import typed

MEASURES = ["outcome", "steps", "path_m", "effort"]
"""The columns of `Results.episodes` that are stored for each seed. None is a timing."""


@dataclass
class Workspace:
    """The folders that the tables of one command share, so that no work runs twice.

    Attributes:
        folder: Gets a `compare` folder for each comparison.
        data_folder: Laid out as `MPCNAV_TEST_DATA` is.
    """

    folder: Path
    workers: int | None = None
    data_folder: Path | None = None
    progress: bool = True
    _done: dict[Any, Any] = field(default_factory=dict)

    def compare(
        self, env: str, policies: Mapping[str, str], seeds: range, options: dict[str, Any]
    ) -> Results:
        """Return the comparison of policies, given by label, which runs once in a command."""
        key = _digest([env, options, list(policies.items()), seeds.start, len(seeds)])
        if key not in self._done:
            if self.progress:
                print(f"Running {', '.join(policies)} on {env} {typed(options)}", file=sys.stderr)
            self._done[key] = mpcnav_gym.compare(
                env,
                policies,
                len(seeds),
                seed=seeds.start,
                env_options=options,
                out=self.folder / f"{Path(env).stem}-{key}",
                workers=self.workers,
                progress=self.progress,
                report=False,
            )
        return self._done[key]

    def once(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Return `function(empty_folder, *arguments)`, which runs once in a command."""
        if (key := (function, arguments)) not in self._done:
            folder = self.folder / f"{function.__name__.strip('_')}-{_digest(arguments)}"
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(parents=True)
            self._done[key] = function(folder, *arguments)
        return self._done[key]


@dataclass
class Run:
    """The argument of a table's function.

    Attributes:
        small: Whether to shorten training and other long work, as a trial or a check does.
        episodes: The most in each comparison.
        seed: The first of each comparison.
        figures: Single figures for prose, as text by name. The table's function fills it.
        outcomes: Those of the work so far.
    """

    workspace: Workspace
    small: bool = False
    episodes: int | None = None
    seed: int = 0
    figures: dict[str, str] = field(default_factory=dict)
    outcomes: Outcomes = field(default_factory=dict)

    @property
    def errors(self) -> int:
        """The number of episodes so far that ended in an error."""
        lines = (line for case in self.outcomes.values() for line in case["seeds"].values())
        return sum(line.startswith("error ") for line in lines)

    def size(self, full: Any, small: Any) -> Any:
        """Return one of two values, by whether the run is `small`."""
        return small if self.small else full

    def seeds(self, episodes: int) -> range:
        """Return the seeds that run where a table asks for this many episodes."""
        return range(self.seed, self.seed + min(episodes, self.episodes or self.size(episodes, 1)))

    def compare(self, env: str, policies: Any, /, episodes: int = 100, **options: Any) -> Results:
        """As `mpcnav_gym.compare`, with the env's options as keywords. It records the outcomes.

        `policies` are text, in a list or by label. `map` and `tracks` may name public data or a
        file in the data folder.
        """
        labelled = policies if isinstance(policies, Mapping) else {one: one for one in policies}
        seeds = self.seeds(episodes)
        results = self.workspace.compare(env, labelled, seeds, self._with_data_paths(options))
        # A case has the same name on every machine, so it names a file without its folder.
        portable = {
            name: Path(value).name if isinstance(value, str) else value
            for name, value in sorted(options.items())
        }
        for policy in results.run["policies"]:
            rows = results.episodes[results.episodes.policy == policy["label"]]
            values = {seed: own for seed, *own in rows[["seed", *MEASURES]].itertuples(index=False)}
            case = f"{policy['label']} in {env} {typed(portable)}".rstrip()
            self.record(case, values, policy["revisions"])
        return results

    def record(
        self,
        case: str,
        values: Mapping[Any, Iterable[Any]],
        revisions: Mapping[str, int] | None = None,
    ) -> None:
        """Record outcomes for `--check`: untimed words and numbers, by seed or range of seeds.

        Where `size` changes the values, it must change `case` too.
        """
        new = entry(values, revisions or {})
        self.outcomes.setdefault(case, new)["seeds"].update(new["seeds"])

    def once(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Return `function(empty_folder, *arguments)`, which the tables of a command share."""
        return self.workspace.once(function, *arguments)

    def data(self, name: str) -> Path:
        """Return a file or folder of the data folder, such as `barn`."""
        folder = self.workspace.data_folder
        if folder is None or not (folder / name).exists():
            raise InputError(f"it needs {name} in the folder of --data or MPCNAV_TEST_DATA")
        return folder / name

    def study(
        self, data: Path | None = None, policies: Sequence[str] = (), **options: Any
    ) -> Study:
        """Return a `Study` for a paper's experiments, which compares with `Run.compare`."""
        run = self

        class Recorded(Study):
            def compare(
                self, name: str, env: str, policies: Any, /, episodes: int = 100, **own: Any
            ) -> Results:
                return run.compare(env, policies, episodes, **own | options)

        out, episodes = self.workspace.folder / "papers", self.episodes or self.size(None, 1)
        return Recorded(out, episodes, self.seed, options, data=data, policies=policies)

    def _with_data_paths(self, options: dict[str, Any]) -> dict[str, Any]:
        for option in ("map", "tracks") if self.workspace.data_folder else ():
            if not isinstance(name := options.get(option), str) or Path(name).is_absolute():
                continue
            public = DATASETS.get(name)
            found = self.data("").rglob(Path(public.paths[0]).name if public else name)
            if file := min(found, default=None):
                rate = {"fps": public.fps} if public and public.fps else {}
                options = rate | options | {option: str(file)}
        return options


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:12]
