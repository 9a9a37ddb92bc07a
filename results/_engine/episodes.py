"""Episodes through the cache: a store for each env and policy, which all tables share."""

import re
import sys
from collections.abc import Mapping
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.comparison import compare
from mpcnav_gym.evaluation.contenders import Contender
from mpcnav_gym.evaluation.episode_job import EnvRecipe
from mpcnav_gym.evaluation.folders.store import key_of, key_of_row
from mpcnav_gym.evaluation.measures import SolveTimes
from mpcnav_gym.evaluation.results import Results
from mpcnav_gym.evaluation.trajectory import Trajectory
from mpcnav_gym.evaluation.versions.description import describe
from mpcnav_gym.jobs.folder import read_rows
from mpcnav_gym.jobs.named_files import NamedFiles
from mpcnav_gym.policies.factories import name_of
from results._engine.cache import Cache, Ledger, booked
from results._engine.code import digest
from results._engine.writing import typed

_PROBES = 2
"""How many episodes must repeat exactly before those of other code are kept."""
_UNTIMED = ["seed", "outcome", "steps", "path_m", "effort", "reward"]


def setting_of(env: EnvRecipe) -> Any:
    """Describe an env so that options which only repeat a default make no difference."""
    with closing(env.build()) as built:
        options = describe(built.unwrapped.options)
    given = {name: value for name, value in options.items() if name not in options.usual}
    return [env.id, given, NamedFiles(env.id, env.options).digests()]


def cached_episodes(
    cache: Cache, env: EnvRecipe, setting: Any, policy: Any, seeds: range, workers: int | None
) -> tuple[Results, Ledger]:
    """Run the seeds that the cache lacks, and return all that it has of this env and policy."""
    contender = Contender.of(policy)
    target = contender.target if isinstance(contender.target, str) else name_of(contender.target)
    label = re.sub(r"[^\w.-]+", "-", Path(target).name)[-40:]
    key = digest([setting, target, describe(contender.options)])
    run = partial(compare, env.id, {label: policy}, env_options=env.options, report=False)

    def repeats(folder: Path) -> bool:
        with suppress(InputError, IndexError):
            old = Results(folder).episodes[_UNTIMED]
            new = run(min(_PROBES, len(old)), seed=int(old.seed.iloc[0]), progress=False).episodes
            return new[_UNTIMED].equals(old[: len(new)])
        return False

    name = re.sub(r"[^\w.-]+", "-", f"{Path(env.id).stem}.{label}.{key}")
    with cache.entry(name, repeats) as (folder, ledger):
        done = _seeds_in(folder)
        if lacks := not done.issuperset(seeds):
            print(f"Running {contender.label} on {env.id} {typed(env.options)}", file=sys.stderr)
        # Even a full store is asked, since only it can tell whether a policy's file has changed.
        with booked(ledger if lacks else Ledger("")):
            results = run(len(seeds), seed=seeds.start, out=folder, workers=workers, progress=lacks)
    return results, ledger


class Joined(Results):
    """Stores of one policy each, as one comparison on some of their seeds."""

    def __init__(self, parts: Mapping[str, Results], seeds: range) -> None:
        self._parts, first = parts, next(iter(parts.values()))
        self.folder, self.env, self.policies = first.folder, first.env, list(parts)
        self._seeds, self._items = [[seeds.start, len(seeds)]], {}
        entries = [part.run["policies"][0] | {"label": label} for label, part in parts.items()]
        self.run = first.run | {"policies": entries, "seed": seeds.start, "episodes": len(seeds)}
        self.run["seeds"] = self._seeds
        self.episodes, self.warnings = (self._rows(n, seeds) for n in ("episodes", "warnings"))
        self.solve_times = {label: SolveTimes() for label in parts}
        for (label, part), entry in zip(parts.items(), entries, strict=True):
            present = part.policies[0], key_of(entry)[1]
            for _, row in read_rows(part.folder):
                if key_of_row(row) == present and row["seed"] in seeds:
                    self.solve_times[label].add(row)

    def trajectory(self, policy: str, seed: int) -> Trajectory:
        part = self._parts[policy]
        return part.trajectory(part.policies[0], seed)

    def _rows(self, table: str, seeds: range) -> pd.DataFrame:
        parts = [getattr(part, table).assign(policy=label) for label, part in self._parts.items()]
        rows = pd.concat([part for part in parts if len(part)] or parts)
        return rows[rows.seed.isin(seeds)].sort_values("seed", kind="stable", ignore_index=True)


def _seeds_in(folder: Path) -> set[int]:
    rows = read_rows(folder) if (folder / "journal.jsonl").exists() else ()
    return {row["seed"] for _, row in rows}
