"""Tuning a policy, so that a baseline gets as much effort as the method it is compared with."""

import json
import os
import sys
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from pydantic import Field

from mpcnav_gym.envs.navigation import TRAINING_SEEDS
from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.contenders import Contender, contenders_of
from mpcnav_gym.evaluation.episode_job import EnvRecipe, EpisodeJob
from mpcnav_gym.evaluation.folders.evidence import Replay, confirm_resumable, pick_evidence
from mpcnav_gym.evaluation.folders.preparation import describe_run
from mpcnav_gym.evaluation.policy_instance import Isolation
from mpcnav_gym.evaluation.presentation import as_options
from mpcnav_gym.evaluation.tuning.log import SearchLog
from mpcnav_gym.evaluation.tuning.outcome import (
    check_replaceable,
    describe_search,
    folder_of,
    write_controller_file,
)
from mpcnav_gym.evaluation.tuning.race import Race, Trial, goals, score
from mpcnav_gym.evaluation.tuning.space import Proposer, Space, search_space, starting_values
from mpcnav_gym.evaluation.versions.policy_version import edited_file
from mpcnav_gym.jobs.chain import Chain
from mpcnav_gym.jobs.folder import read_rows, read_run
from mpcnav_gym.jobs.runner import Execution, run_job
from mpcnav_gym.options import Options
from mpcnav_gym.policies.building import with_controller_file

_BLOCK, _FEWEST_ROUNDS = 20, 10
_ATTEMPTS = 60
_KEPT = ("env", "env_options", "env_code", "files", "seed", "episodes", "versions", "machine")
"""The entries of a comparison's `run.json` that a search has too."""


class Tuning(NamedTuple):
    """The outcome of a search.

    Attributes:
        file: The controller file.
        options: The best values of the searched options; empty if none beat the start.
        trials: A row for each setting that was tried, with its `episodes` and `goals`.
        description: The budget and the outcome in words, as in the file.
    """

    file: Path
    options: dict[str, Any]
    trials: pd.DataFrame
    description: str


class _Budget(Options):
    budget: int = Field(ge=2, le=10**7)
    episodes: int | None = Field(ge=1)
    seed: int = Field(lt=2**62)


def tune(
    env: str | os.PathLike[str],
    policy: Any,
    out: str | os.PathLike[str],
    budget: int = 1000,
    *,
    search: Mapping[str, Any] | Iterable[str] | None = None,
    episodes: int | None = None,
    seed: int = TRAINING_SEEDS[0],
    env_options: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    episode_timeout: float | None = None,
    progress: bool = True,
) -> Tuning:
    """Search a policy's options with Optuna, and write the best to a controller file.

    The other arguments are those of `compare`. The same call resumes, and a larger budget goes on.

    Args:
        policy: A method, a controller file, or a class or function with options.
        out: The `.yaml` file. The episodes are kept in a folder `NAME.tuning` beside it.
        budget: The most episodes to run, in all.
        search: For each option a range `(low, high)`, a list of choices, or None for a range
            around its value. By default, every positive real option but the solver's.
        episodes: In a block of seeds. By default 20, or a tenth of a small budget.
        seed: The first tuning seed, from 1,000,000 up, so results can be reported on lower ones.
    """
    execution = Execution(
        workers=workers, scheduler=scheduler, progress=progress, episode_timeout=episode_timeout
    )
    effort, file = _Budget(budget=budget, episodes=episodes, seed=seed), Path(out).expanduser()
    block = _checked_block(effort, file)
    recipe, [base] = EnvRecipe(os.fspath(env), env_options or {}), contenders_of([policy])
    if "tuning" in base.options:
        base = Contender(base.label, *with_controller_file(base.target, base.options))
    described, _ = describe_run(recipe, [base], range(effort.seed, effort.seed + block))
    with recipe.build() as built:
        started = base.build(built)
        space, start = search_space(base, started, search), starting_values(base, started)
        run = {"kind": "tuning", "policy": described["policies"][0], "search": space}
        log = SearchLog(folder_of(file), run | {key: described[key] for key in _KEPT})
        searching = _Search(recipe, built, base, space, log, effort.seed)
        best = searching.spend(effort.budget, block, start, execution)
    trials = [trial for trial in searching.trials if trial.blocks]
    description = describe_search(base, recipe, space, effort.budget, trials, best)
    write_controller_file(file, base, best.values, description)
    if errors := [row["error"] for trial in trials for row in trial.rows() if row["error"]]:
        warnings.warn(
            f"{len(errors)} episodes ended with an error; the first: {errors[0]}", stacklevel=2
        )
    rows = [
        {"trial": one.number, **{name: (start | one.values).get(name) for name in space}}
        | {"episodes": len(one.rows()), "goals": goals(one.rows())}
        for one in trials
    ]
    return Tuning(file.absolute(), best.values, pd.DataFrame(rows), description)


class _Search:
    """Runs a race from its beginning, and takes the rounds that the log holds from there."""

    def __init__(
        self, recipe: EnvRecipe, env: Any, base: Contender, space: Space, log: SearchLog, seed: int
    ) -> None:
        self.trials = [Trial(0, {})]
        self._recipe, self._env, self._base, self._log, self._seed = recipe, env, base, log, seed
        self._proposer, self._next = Proposer(space, seed), range(0)
        self._isolation: Isolation = "check"
        self._files = EpisodeJob(recipe, [base], range(0)).files.digests()

    def spend(self, budget: int, block: int, start: dict[str, Any], execution: Execution) -> Trial:
        """Run rounds until the budget has room for no other, and return the leader."""
        if self._log.check():
            rows = pick_evidence(read_rows(self._log.folder))
            confirm_resumable(Replay(self._log.folder, rows, self._rerun), execution)
        with self._log:
            self._next, race = range(block), Race(self.trials[0], lambda: self._challenger(start))
        for trial in race.rounds():
            if self._next.stop > budget:
                break
            ran = self._run_round(trial, execution.replace(progress=False))
            if len(trial.blocks) == 1:
                self._proposer.tell(start | trial.values, score(trial.rows()))
            if execution.progress and ran:
                print(
                    f"{self._next.stop} of {budget} episodes: trial {trial.number} has won "
                    f"{goals(trial.rows())} of {len(trial.rows())}, with "
                    f"{as_options(trial.values) or 'the starting options'}",
                    file=sys.stderr,
                )
            self._next = range(self._next.stop, self._next.stop + block)
        if not self._log.repeats:
            warnings.warn(f"{self._base.label} does not repeat itself", stacklevel=3)
        return race.leader

    def _run_round(self, trial: Trial, execution: Execution) -> bool:
        """Give a trial its next block, and return whether any of it had to run."""
        self._log.start_round(self._next, trial)
        if missing := len(self._next) - len(self._log):
            first = self._seed + len(trial.blocks) * len(self._next)
            seeds = range(first, first + len(self._next))
            job = EpisodeJob(self._recipe, [self._contender(trial.values)], seeds, self._isolation)
            if change := edited_file(self._files, job.files.digests()):
                raise InputError(f"{change} during the search; restore them, and it resumes")
            run_job(job, self._log, execution)
            self._isolation = "trust"
        trial.blocks.append(self._log.rows(self._next))
        return missing > 0

    def _rerun(self, rows: list[dict[str, Any]]) -> Chain:
        jobs = [(self._contender(json.loads(row["options"])), row["seed"]) for row in rows]
        return Chain([EpisodeJob(self._recipe, [one], [seed], "copy") for one, seed in jobs])

    def _challenger(self, start: dict[str, Any]) -> Trial | None:
        # Another release of Optuna may propose other values than those that have begun to run.
        begun = self._log.rows(self._next)
        values = json.loads(begun[0]["options"]) if begun else self._new_values(start)
        if values is not None:
            self.trials.append(Trial(len(self.trials), values))
        return None if values is None else self.trials[-1]

    def _new_values(self, start: dict[str, Any]) -> dict[str, Any] | None:
        """Return values that are untried and that the policy accepts, if any are found."""
        refusal = None
        for values in map(self._proposer.propose, range(_ATTEMPTS)):
            try:
                if all(start | values != start | trial.values for trial in self.trials):
                    self._contender(values).build(self._env)
                    return values
            except InputError as error:
                refusal = error
        if refusal and len(self.trials) == 1:
            raise InputError(f"the policy refuses all that the search proposes: {refusal}")
        return None

    def _contender(self, values: Mapping[str, Any]) -> Contender:
        return replace(self._base, values=dict(values))


def _checked_block(effort: _Budget, file: Path) -> int:
    """Refuse what cannot work, and return the number of episodes in a block."""
    if effort.seed < TRAINING_SEEDS[0]:
        raise InputError(
            f"tuning seeds start at {TRAINING_SEEDS[0]}; results are reported on those below"
        )
    check_replaceable(file)
    block = effort.episodes
    with suppress(InputError, KeyError):
        block = block or read_run(folder_of(file))["episodes"]
    block = block or min(_BLOCK, max(1, effort.budget // _FEWEST_ROUNDS))
    if effort.budget < 2 * block:
        raise InputError(f"a budget of {effort.budget} has no room for two blocks of {block}")
    return block
