"""`compare`: several policies on the same episodes."""

import os
import weakref
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

from pydantic import Field

from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.contenders import Contender, contenders_of
from mpcnav_gym.evaluation.episode_job import EnvRecipe, EpisodeJob
from mpcnav_gym.evaluation.folders.notices import warn_of_trouble
from mpcnav_gym.evaluation.folders.preparation import choose_folder, describe_run, is_continued
from mpcnav_gym.evaluation.folders.reuse import Request, decide_reuse
from mpcnav_gym.evaluation.folders.store import ComparisonStore
from mpcnav_gym.evaluation.results import Results, load_results
from mpcnav_gym.evaluation.sweeps.grid import Grid
from mpcnav_gym.evaluation.sweeps.store import run_sweep
from mpcnav_gym.jobs.runner import Execution, run_job
from mpcnav_gym.options import Options
from mpcnav_gym.user_modules import forget_if_edited

_Name = str | os.PathLike[str]
_NOT_IN_A_HASH = ("arguments", "versions", "machine")


class Seeds(Options):
    """A range of consecutive seeds."""

    episodes: int = Field(ge=1, le=10**7)
    seed: int = Field(ge=0, lt=2**62)

    @property
    def all(self) -> range:
        return range(self.seed, self.seed + self.episodes)


def compare(
    env: _Name | Sequence[_Name],
    policies: Any,
    episodes: int = 100,
    *,
    seed: int = 0,
    env_options: Mapping[str, Any] | None = None,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    out: _Name | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    episode_timeout: float | None = None,
    progress: bool = True,
    report: bool = True,
    reuse: bool = True,
) -> Results | Any:
    """Run every policy on the same episodes, and return the results.

    Args:
        env: An env's id, or a scenario file that names one. A list of them makes a sweep.
        policies: A list of what `make_policy` takes, or a dictionary of them by label.
        episodes: How many each policy runs.
        seed: The seed of the first episode. The others follow it.
        env_options: As for `gym.make`.
        sweep: The values to try for options of the env or of policies, by name. Every combination
            runs, and the results are a `SweepResults`.
        out: The folder that keeps the results. Only the episodes that it lacks run, and the results
            are all that it then holds. `{id}` in its name becomes a hash of the settings. Without
            a folder, trajectories last as long as the returned object.
        workers: The number of local processes. By default episodes run in this one.
        scheduler: The address of a Dask scheduler, whose workers then run the episodes.
        episode_timeout: The wall-clock time in s after which an episode is ended as an `error`.
            Episodes then run in another process, even without `workers`.
        progress: Whether to show progress on the standard error.
        report: Whether to write `report.html`, the tables and the figures into `out`.
        reuse: Whether to keep a policy's stored episodes if its options, files, revision and source
            match and three of them replay exactly. Otherwise they become an earlier version.
    """
    envs = list(env) if isinstance(env, list | tuple) else [env]
    if not (envs and all(isinstance(one, str | os.PathLike) for one in envs)):
        raise InputError("compare takes an env's id, and its options as env_options={...}")
    names = list(map(os.fspath, envs))  # type: ignore[arg-type]
    for module in (name.rpartition(":")[0] for name in names):
        if module.replace(".", "_").isidentifier():
            forget_if_edited(module)
    execution = Execution(
        workers=workers, scheduler=scheduler, progress=progress, episode_timeout=episode_timeout
    )
    seeds, contenders = Seeds(episodes=episodes, seed=seed).all, contenders_of(policies)
    with ExitStack() as stack:
        if sweep or isinstance(env, list | tuple):
            grid = Grid(names, env_options or {}, contenders, sweep or {})
            results = run_sweep(grid, seeds, out, execution, stack, reuse)
        else:
            recipe = EnvRecipe(names[0], env_options or {})
            results = _run(recipe, contenders, seeds, out, execution, stack, reuse)
        weakref.finalize(results, stack.pop_all().close)
    warn_of_trouble(results, [contender.label for contender in contenders])
    if report and out is not None:
        results.write_report()
    return results


def _run(
    recipe: EnvRecipe,
    contenders: Sequence[Contender],
    seeds: range,
    out: _Name | None,
    execution: Execution,
    stack: ExitStack,
    reuse: bool,
) -> Any:
    job = EpisodeJob(recipe, contenders, seeds)
    run, extras = describe_run(recipe, contenders, seeds)
    settings = {key: value for key, value in run.items() if key not in _NOT_IN_A_HASH}
    folder = choose_folder(out, settings, stack, lambda old, grow: is_continued(old, run, grow))
    store = ComparisonStore(folder, run, extras, execution.episode_timeout)
    store.check()
    [store.decisions] = decide_reuse([Request(folder, recipe, contenders, run)], execution, reuse)
    run_job(job, store, execution, recipe.id)
    results = load_results(folder)
    results.env.options = job.files.absolute(recipe.options)  # Objects do not survive JSON.
    return results
