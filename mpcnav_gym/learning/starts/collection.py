"""Records a controller's problems and their solutions."""

import os
import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from mpcnav_gym.controllers.learned.starts import TABLE_FILE
from mpcnav_gym.envs.navigation import TRAINING_SEEDS
from mpcnav_gym.evaluation.comparison import Seeds
from mpcnav_gym.evaluation.contenders import Contender
from mpcnav_gym.evaluation.episode_job import EnvRecipe
from mpcnav_gym.evaluation.folders.evidence import Replay, confirm_resumable, pick_evidence
from mpcnav_gym.evaluation.folders.preparation import describe_env_code
from mpcnav_gym.evaluation.folders.store import env_change
from mpcnav_gym.evaluation.versions.description import describe, provenance
from mpcnav_gym.jobs.difference import difference_in
from mpcnav_gym.jobs.folder import read_rows
from mpcnav_gym.jobs.runner import Execution, run_job
from mpcnav_gym.jobs.store import Store
from mpcnav_gym.learning.starts.dataset import DATASET_VERSION, Dataset
from mpcnav_gym.learning.starts.recording import COLUMNS, CollectJob, Recorder, Recording
from mpcnav_gym.learning.starts.training import train


def collect(
    env: str | os.PathLike[str],
    policy: Any,
    out: str | os.PathLike[str],
    episodes: int = 100,
    *,
    seed: int = TRAINING_SEEDS[0],
    env_options: Mapping[str, Any] | None = None,
    teacher: Any = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    **recording: Any,
) -> Dataset:
    """Run episodes, and record the problems that an MPC policy meets in them.

    The arguments are those of `compare`, and the same call resumes an unfinished run. With more
    `episodes` it extends the dataset.

    Args:
        policy: The student, whose problems are recorded and solved to convergence.
        out: The dataset's folder. With solutions in it, it can be a `warm_start=` itself.
        teacher: An MPC policy with a longer horizon, such as `"guided"`. Its plans are the labels
            of a terminal cost, and one more initial guess for each solution.
        recording: `driver`, `every` and `solutions`; see `Recording`.
    """
    execution = Execution(workers=workers, scheduler=scheduler, progress=progress)
    job_for = partial(
        CollectJob,
        EnvRecipe(os.fspath(env), env_options or {}),
        Contender.of(policy),
        None if teacher is None else Contender.of(teacher),
        Recording(**recording),
    )
    job, folder = job_for(Seeds(episodes=episodes, seed=seed).all), Path(out).expanduser()
    store = _DatasetStore(folder, _describe_run(job), COLUMNS)
    if store.check():
        ran = pick_evidence(line for line in read_rows(folder) if line[1]["outcome"] != "error")
        replay = Replay(folder, ran, lambda rows: job_for([row["seed"] for row in rows]))
        confirm_resumable(replay, execution)
    run_job(job, store, execution, job.env.id)
    dataset = Dataset(folder)
    if lost := [row for row in dataset.rows if row["outcome"] == "error"]:
        warnings.warn(
            f"{len(lost)} episodes were lost; seed {lost[0]['seed']}: {lost[0]['error']}",
            stacklevel=2,
        )
    if any(row["solved"] for row in dataset.rows):
        train([folder], folder / TABLE_FILE, kind="nearest")
    return dataset


class _DatasetStore(Store):
    """Takes more episodes after the stored ones."""

    def difference(self, stored: dict[str, Any]) -> str | None:
        # Earlier releases recorded no sources, which a replay then checks alone.
        stored = {"sources": self.run["sources"]} | stored
        keys = ["dataset_version", "sources", "student", "teacher", "recording", "seed"]
        change = env_change(stored, self.run) or difference_in(stored, self.run, keys)
        if not change and stored["episodes"] > self.run["episodes"]:
            return f"episodes was {stored['episodes']}, and can only rise"
        return change

    def revised(self, stored: dict[str, Any]) -> dict[str, Any]:
        return stored | {"episodes": self.run["episodes"]}


def _describe_run(job: CollectJob) -> dict[str, Any]:
    """Build everything once, so that a mistake shows before a file is written; describe the run."""
    with job.env.build() as env:
        env.reset(seed=job.seeds[0])
        student, teacher = job.student.build(env), job.teacher and job.teacher.build(env)
        Recorder(env, student, teacher, job.recording)
        env_options, code = describe(env.unwrapped.options), describe_env_code(job.env, env)
    sources = [each.source.digest for each in (job.student, job.teacher) if each]
    given: dict[str, Any] = {"env": job.env.id, "env_options": job.env.options}
    if isinstance(job.student.target, str):
        given["policy"] = [job.student.target, job.student.options]
    return {
        "kind": "dataset",
        "dataset_version": DATASET_VERSION,
        "env": job.env.id,
        "env_options": env_options,
        "sources": {"env": code, "policies": sources},
        "files": job.files.digests(),
        "student": _describe(student),
        "teacher": teacher and _describe(teacher),
        "recording": describe(job.recording),
        "seed": job.seeds[0],
        "episodes": len(job.seeds),
        "arguments": describe(job.files.absolute(given)),
        **provenance(),
    }


def _describe(policy: Any) -> dict[str, Any]:
    return {
        "method": policy.display_name(),
        "options": describe(policy.options),
        "times": policy.problem.times.round(9).tolist(),
    }
