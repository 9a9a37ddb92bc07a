"""Policies on identical episodes."""

import hashlib
import json
import os
import shutil
import tempfile
import warnings
import weakref
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from pydantic import Field

from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.contenders import contenders_of
from mpcnav_gym.evaluation.episode_job import EnvRecipe, EpisodeJob
from mpcnav_gym.evaluation.measures import COLUMNS
from mpcnav_gym.evaluation.results import Results, load_results
from mpcnav_gym.evaluation.task_description import describe_scene
from mpcnav_gym.jobs.run_description import describe, provenance
from mpcnav_gym.jobs.runner import Execution, run_job
from mpcnav_gym.jobs.store import Store
from mpcnav_gym.options import Options


class Seeds(Options):
    """Consecutive episodes."""

    episodes: int = Field(ge=1, le=10**7)
    seed: int = Field(ge=0, lt=2**62)

    @property
    def all(self) -> range:
        """The seed of each."""
        return range(self.seed, self.seed + self.episodes)


def compare(
    env: str | os.PathLike[str],
    policies: Any,
    episodes: int = 100,
    *,
    seed: int = 0,
    env_options: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    report: bool = True,
    episode_timeout: float | None = None,
) -> Results:
    """Run every policy on the same episodes, and return the results.

    Args:
        env: An env's id, or a scenario file that names one.
        policies: A list of what `make_policy` takes, or a dictionary of them by label.
        episodes: How many each policy runs.
        seed: That of the first episode. The others follow it.
        env_options: As for `gym.make`.
        out: The folder that keeps the results. The same call resumes an unfinished run in it, and
            any other call is refused. `{id}` in its name becomes a hash of the settings. Without
            a folder, trajectories last as long as the returned object.
        workers: The number of local processes. By default episodes run in this one.
        scheduler: The address of a Dask scheduler, whose workers then run the episodes.
        progress: Whether to show progress on the standard error.
        report: Whether to write `report.html`, the tables and the figures into `out`.
        episode_timeout: The wall-clock time in s after which an episode becomes an `error`.
    """
    if not isinstance(env, str | os.PathLike):
        raise InputError("compare takes an env's id, and its options as env_options={...}")
    execution = Execution(
        workers=workers, scheduler=scheduler, progress=progress, episode_timeout=episode_timeout
    )
    seeds = Seeds(episodes=episodes, seed=seed).all
    job = EpisodeJob(EnvRecipe(os.fspath(env), env_options or {}), contenders_of(policies), seeds)
    run, extras = _rehearse(job)
    with ExitStack() as stack:
        if out is None:
            folder = Path(tempfile.mkdtemp(prefix="mpcnav-"))
            stack.callback(shutil.rmtree, folder, ignore_errors=True)
        else:
            name = hashlib.sha256(json.dumps(run, sort_keys=True).encode()).hexdigest()[:8]
            folder = Path(os.fspath(out).replace("{id}", name)).expanduser()
        given = job.files.absolute({"env": job.env.id, "env_options": job.env.options})
        run |= {"arguments": describe(given), **provenance()}
        run_job(job, Store(folder, run, COLUMNS, extras), execution, job.env.id)
        results = load_results(folder)
        results.env.options = given["env_options"]  # Objects among them do not survive JSON.
        weakref.finalize(results, stack.pop_all().close)
    _warn_of_errors(results)
    if report and out is not None:
        results.write_report()
    return results


def _rehearse(job: EpisodeJob) -> tuple[dict[str, Any], dict[str, bytes]]:
    """Build everything once, so that a mistake shows before a file is written; describe the run."""
    policies = []
    with closing(job.env.build()) as env:
        env.reset(seed=job.seeds[0])
        scene, extras = describe_scene(env.unwrapped.task)
        env_options = describe(env.unwrapped.options)
        for contender in job.contenders:
            policy = contender.build(env)
            _warn_of_training_seeds(contender.label, policy, job.seeds)
            spec = (
                [contender.target, contender.options] if isinstance(contender.target, str) else None
            )
            policies.append(
                {"label": contender.label, "spec": describe(spec), "settings": describe(policy)}
            )
    run = {
        "kind": "comparison",
        "env": job.env.id,
        "env_options": env_options,
        "files": job.files.digests(),
        "policies": policies,
        "seed": job.seeds.start,
        "episodes": len(job.seeds),
        "scene": scene,
    }
    return run, extras


def _warn_of_training_seeds(label: str, policy: Any, seeds: range) -> None:
    trained: Iterable[int] | None = getattr(policy, "training_seeds", None)
    if trained is None:
        return
    known = trained if isinstance(trained, range) else set(map(int, trained))
    if count := sum(seed in known for seed in seeds):
        warnings.warn(
            f"{label} was trained on {count} of these {len(seeds)} seeds, which flatters it",
            stacklevel=4,
        )


def _warn_of_errors(results: Results) -> None:
    failed = results.episodes[results.episodes.outcome == "error"]
    for label, rows in failed.groupby("policy", sort=False):
        first = rows.iloc[0]
        warnings.warn(
            f"{label} ended {len(rows)} of its episodes with an error; "
            f"seed {first.seed}: {first.error}",
            stacklevel=3,
        )
