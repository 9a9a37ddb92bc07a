"""What a table's function is given."""

import inspect
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.contenders import contenders_of
from mpcnav_gym.evaluation.episode_job import EnvRecipe
from mpcnav_gym.evaluation.results import Results
from mpcnav_gym.evaluation.versions.description import describe
from mpcnav_gym.formats.named.catalogue import DATASETS
from mpcnav_gym.jobs.folder import write_whole
from mpcnav_gym.jobs.runner import Execution
from mpcnav_gym.papers.study import Study
from results._engine.cache import Cache, Ledger, booked
from results._engine.code import digest, file_digest
from results._engine.episodes import Joined, cached_episodes, setting_of


@dataclass
class Run:
    """Runs the work of one table through the cache, and keeps its account.

    Attributes:
        small: Whether this is only a test that the table can be made.
        episodes: In place of each comparison's own number.
        seed: The first of each comparison.
        data_folder: Laid out as `MPCNAV_TEST_DATA` is.
        figures: Single figures for prose, as text by name. The table's function fills it.
        cpu_seconds: What the work so far cost, whenever it was done.
        files: The digests of what it depends on outside the package.
    """

    cache: Cache
    workers: int | None = None
    small: bool = False
    episodes: int | None = None
    seed: int = 0
    data_folder: Path | None = None
    figures: dict[str, str] = field(default_factory=dict)
    cpu_seconds: float = 0.0
    kept_from: set[str] = field(default_factory=set)
    files: dict[Path, str] = field(default_factory=dict)
    errors: int = 0
    _counted: set[Any] = field(default_factory=set)

    def size(self, full: Any, small: Any) -> Any:
        """Return one of two values, by whether the run is `--small`."""
        return small if self.small else full

    def count(self, episodes: int) -> int:
        """Return how many episodes run where a table asks for this many."""
        return min(episodes, self.episodes or self.size(episodes, 1))

    def compare(self, env: str, policies: Any, /, episodes: int = 100, **options: Any) -> Results:
        """As `mpcnav_gym.compare`, with the env's options as keywords.

        `map` and `tracks` may name public data or a file in the data folder.
        """
        recipe = EnvRecipe(env, self._located(options))
        seeds, setting = range(self.seed, self.seed + self.count(episodes)), setting_of(recipe)
        listed = [policies] if isinstance(policies, str) else policies
        specs = listed.values() if isinstance(listed, Mapping) else listed
        parts = {}
        for contender, spec in zip(contenders_of(listed), specs, strict=True):
            part, ledger = cached_episodes(self.cache, recipe, setting, spec, seeds, self.workers)
            parts[contender.label] = part
            if self._book((part.folder, seeds), ledger, len(seeds) / len(part.episodes)):
                rows = part.episodes
                self.errors += int((rows.seed.isin(seeds) & (rows.outcome == "error")).sum())
        return Joined(parts, seeds)

    def once(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Return `function(folder, *arguments)`, which must be JSON, and cache it.

        An interrupted call gets the same folder again. Besides the package, the work counts as
        depending on the function's file and on any `Path` among the arguments.
        """
        files = [Path(inspect.getfile(function)), *(a for a in arguments if isinstance(a, Path))]
        digests = {file.resolve(): file_digest(file) for file in files if file.is_file()}
        self.files, version = self.files | digests, digest(list(digests.values()))
        given = [one.name if isinstance(one, Path) else describe(one) for one in arguments]
        name = f"{files[0].stem}.{function.__name__}.{digest(given)}"
        with self.cache.entry(name, version=version) as (folder, ledger):
            folder.mkdir(exist_ok=True)
            if not (folder / "value.json").exists():
                with booked(ledger):
                    value = function(folder, *arguments)
                write_whole(folder / "value.json", [json.dumps(value).encode()])
        self._book(folder, ledger)
        return json.loads((folder / "value.json").read_bytes())

    def data(self, name: str) -> Path:
        """Return a file or folder of the data folder, such as `barn`."""
        if self.data_folder is None or not (self.data_folder / name).exists():
            raise InputError(f"it needs {name} in the folder of --data or MPCNAV_TEST_DATA")
        return self.data_folder / name

    def study(
        self, data: Path | None = None, policies: Sequence[str] = (), **options: Any
    ) -> Study:
        """Return a `Study` for a paper's experiments, whose comparisons go through the cache."""
        run = self

        class Cached(Study):
            def compare(
                self, name: str, env: str, policies: Any, /, episodes: int = 100, **own: Any
            ) -> Results:
                return run.compare(env, policies, episodes, **own | options)

        out = self.cache.folder / "papers"
        episodes, execution = self.episodes or self.size(None, 1), Execution(workers=self.workers)
        return Cached(out, episodes, self.seed, options, execution, data, policies)

    def _book(self, work: Any, ledger: Ledger, share: float = 1.0) -> bool:
        if is_new := work not in self._counted:
            self._counted.add(work)
            self.cpu_seconds += share * ledger.cpu_seconds
            self.kept_from.update(ledger.kept_from)
        return is_new

    def _located(self, options: dict[str, Any]) -> dict[str, Any]:
        for option in ("map", "tracks") if self.data_folder else ():
            if not isinstance(name := options.get(option), str) or Path(name).is_absolute():
                continue
            public = DATASETS.get(name)
            found = self.data("").rglob(Path(public.paths[0]).name if public else name)
            if file := min(found, default=None):
                rate = {"fps": public.fps} if public and public.fps else {}
                options = rate | options | {option: str(file)}
        return options
