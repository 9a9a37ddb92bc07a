"""Stored sweeps."""

import itertools
import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from mpcnav_gym.errors import InputError, unknown_name
from mpcnav_gym.evaluation.folders.store import Key, StoredComparison, joined
from mpcnav_gym.evaluation.measures import COLUMNS
from mpcnav_gym.evaluation.presentation import Presentable, as_options, coverage
from mpcnav_gym.evaluation.results import Results
from mpcnav_gym.evaluation.statistics import ALPHA
from mpcnav_gym.evaluation.sweeps.grid import canonical
from mpcnav_gym.evaluation.sweeps.tables import (
    Setting,
    summary_of,
    sweep_people_table,
    sweep_tables,
)
from mpcnav_gym.evaluation.tables import Table
from mpcnav_gym.evaluation.verdicts import success_verdict
from mpcnav_gym.jobs.folder import read_run
from mpcnav_gym.policies.notation import as_typed


class _NotOneComparison(InputError, AttributeError):
    pass


class SweepResults(Presentable):
    """Comparisons on several envs or over the values of options. Printing it shows the tables.

    Its DataFrames are those of `Results`, after a column `env` and one for each option. That is
    empty for a policy without the option.

    Args:
        policies: The labels of those to show. By default, all.
        env_options: For replays in place of the stored ones, by the name of a comparison's folder.

    Attributes:
        folder: Where it is stored.
        run: The contents of `run.json`.
        envs: Their names.
        options: The values of each swept option.
        policies: The labels.
    """

    _reporter = "mpcnav_gym.reports.sweep.report:write_sweep_report"

    def __init__(
        self,
        folder: Path,
        policies: Sequence[str] = (),
        env_options: Mapping[str, Any] | None = None,
    ) -> None:
        self.folder = folder.absolute()
        self.run: dict[str, Any] = read_run(folder)
        entries = {entry["label"]: entry for entry in self.run["policies"]}
        for label in set(policies) - set(entries):
            raise unknown_name("policy", label, entries)
        self.policies: list[str] = list(policies or entries)
        self.run["policies"] = [entries[label] for label in self.policies]
        self.envs: list[str] = self.run["envs"]
        self.options = {name: option["values"] for name, option in self.run["options"].items()}
        # A user may have deleted a comparison.
        names = {Path(point["folder"]).name for point in self.run["points"]}
        folders = [self.folder / name for name in names if (self.folder / name).exists()]
        self._stored = {folder.name: StoredComparison(folder) for folder in folders}
        self._settings = list(self._read_settings())
        for results in (setting.results for setting in self._settings):
            results.env.options = (env_options or {}).get(results.folder.name, results.env.options)

    def at(self, env: str | None = None, /, **values: Any) -> Results:
        """Return the comparison at one value of each option, with its trajectories and replays."""
        values = {name: self._key(name, value) for name, value in values.items()}
        env = env or (self.envs[0] if len(self.envs) == 1 else None)
        for setting in self._settings:
            if (setting.env, setting.values) == (env, values):
                return setting.results
        example = self._settings[0]
        raise InputError(
            f"this sweep has nothing at {env or 'no env'}, {as_options(values) or 'no values'}; "
            f"it has, for one, at({example.env!r}, {as_options(example.values)})"
        )

    def _key(self, option: str, value: Any) -> Any:
        """Values that would show alike, such as 1 and "1", have numbered keys."""
        for point in self.run["points"]:
            if option in (given := point.get("given") or {}) and repr(given[option]) == repr(value):
                return point["values"][option]
        return canonical(value)

    def comparisons(self) -> dict[str, Results]:
        """Return the comparison in each folder, by its setting of the env.

        A policy is in it once for each of its own swept values.
        """
        shown: dict[tuple[str, str], dict[str, Key]] = defaultdict(dict)
        for setting in self._settings:
            of_env = {
                n: v for n, v in setting.values.items() if self.run["options"][n]["of"] == "env"
            }
            name = f"{setting.env}, {as_options(of_env)}".removesuffix(", ")
            shown[name, setting.results.folder.name] |= {key[0]: key for key in setting.keys}
        return {name: Results(self._stored[folder], keys) for (name, folder), keys in shown.items()}

    @cached_property
    def episodes(self) -> pd.DataFrame:
        """A row for each episode, as in `episodes.csv`."""
        return self._gathered(lambda results: results.episodes)

    @cached_property
    def warnings(self) -> pd.DataFrame:
        """A row for each thing that a controller warned of in an episode."""
        return self._gathered(lambda results: results.warnings)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each setting and policy. `time_s_low` and `time_s_high` bound the mean time."""
        return self._gathered(summary_of)

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """A row for each setting and pair of policies. p-values are corrected within a setting."""
        parts = [self._labelled(one.results.pairs, one.env, one.values) for one in self._settings]
        return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)

    @property
    def title(self) -> str:
        """The envs, the options and the seeds, and whether episodes are missing."""
        seeds = joined(span for one in self._settings for span in one.results.seed_spans)
        points = sum(len(one.own) for one in self._settings)
        envs = self.envs[0] if len(self.envs) == 1 else f"{len(self.envs)} envs"
        over = f" over {' and '.join(self.options)}" if self.options else ""
        return f"{envs}{over}, {coverage(seeds, points, len(self.episodes))}"

    @property
    def options_given(self) -> str:
        """The options that all envs were given."""
        return as_options(self.run["env_options"])

    def verdicts(self) -> list[str]:
        """Return the clear differences in success, in plain words."""
        verdicts = [
            f"{self._name(one)}: {success_verdict(pair)}"
            for one in self._settings
            for pair in one.results.pairs.itertuples()
            if pair.p_corrected < ALPHA
        ]
        return [*verdicts, *self.caveats()]

    def caveats(self) -> list[str]:
        """Return a line for each policy whose episodes would differ in another run."""
        return list(dict.fromkeys(line for one in self._settings for line in one.results.caveats()))

    def tables(self) -> list[Table]:
        return sweep_tables(self._settings, *self._front_columns())

    def people_table(self) -> Table | None:
        return sweep_people_table(self._settings, *self._front_columns())

    def _front_columns(self) -> tuple[dict[str, str], bool]:
        """Return the options' headings, and whether tables name the env."""
        headings = {name: self.heading(name) for name in self.options}
        return headings, len(self.envs) > 1 or not self.options

    def __getattr__(self, name: str) -> Any:
        if name in ("env", "trajectory", "trajectories", "replay"):
            folder = self._settings[0].results.folder
            raise _NotOneComparison(
                f"this is a sweep; take one of its comparisons, such as {folder}"
            )
        raise AttributeError(name)

    def _read_settings(self) -> Iterator[Setting]:
        points: dict[str, list[dict[str, Any]]] = defaultdict(list)
        swept = set()
        for point in self.run["points"]:
            stored = self._stored.get(Path(point["folder"]).name)
            # A comparison forgets a version that never ran.
            is_stored = stored and (point["label"], point["version"]) in stored.entries
            if is_stored and point["policy"] in self.policies:
                points[place_of(point["env"], point["values"])].append(point)
                swept.add(frozenset(point["values"]))
        if not points:
            raise InputError(f"{self.folder} has lost its comparisons; run the sweep again")
        seen: set[tuple[str, str]] = set()
        for env, *chosen in itertools.product(self.envs, *self.options.values()):
            values = dict(zip(self.options, chosen, strict=True))
            places = [place_of(env, {name: values[name] for name in names}) for names in swept]
            here = [point for place in places for point in points.get(place, ())]
            here.sort(key=lambda point: self.policies.index(point["policy"]))
            new = [point for point in here if (point["folder"], point["label"]) not in seen]
            if new:
                seen |= {(point["folder"], point["label"]) for point in new}
                shown = {point["policy"]: (point["label"], point["version"]) for point in here}
                results = Results(self._stored[Path(here[0]["folder"]).name], shown)
                own = {point["policy"]: point["values"] for point in new}
                yield Setting(env, values, results, own, list(shown.values()))

    def _gathered(self, part: Callable[[Results], pd.DataFrame]) -> pd.DataFrame:
        frames = [
            self._labelled(frame[frame.policy == label], setting.env, values)
            for setting in self._settings
            for frame in [part(setting.results)]
            for label, values in setting.own.items()
        ]
        whole = pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)
        return whole.infer_objects()

    def _labelled(self, frame: pd.DataFrame, env: str, values: Mapping[str, Any]) -> pd.DataFrame:
        front = pd.DataFrame({"env": env}, index=frame.index)
        for name in self.options:
            value = values.get(name, math.nan)
            cell = value if isinstance(value, str | int | float) else as_typed(value)
            front[self.column(name)] = pd.Series(cell, frame.index, dtype=object)
        return pd.concat([front, frame], axis=1)

    def column(self, option: str) -> str:
        """Return the name of an option's column: its own, unless a measure has that."""
        taken = {"env", "episodes", "copies", "goal", "success", "timeout", "collision", *COLUMNS}
        return f"option {option}" if option in taken else option

    def heading(self, option: str) -> str:
        """Return an option's name with its unit, if it has one."""
        unit = self.run["options"][option]["unit"]
        return option.removeprefix("policy.") + (f" ({unit})" if unit else "")

    def _name(self, setting: Setting) -> str:
        env = [setting.env] if len(self.envs) > 1 or not self.options else []
        return ", ".join(filter(None, [*env, as_options(setting.values)]))


def place_of(env: str, values: Mapping[str, Any]) -> str:
    """Return a hashable form of an env with the keys of some swept values."""
    return json.dumps([env, values], sort_keys=True)
