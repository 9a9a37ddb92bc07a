"""A comparison before it runs: everything built once and described, and a folder chosen."""

import glob
import hashlib
import json
import os
import re
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.episode_job import EpisodeJob
from mpcnav_gym.evaluation.folders.store import FORMAT_VERSION, env_change, upgraded
from mpcnav_gym.evaluation.task_description import describe_scene
from mpcnav_gym.evaluation.versions.description import describe, provenance
from mpcnav_gym.evaluation.versions.policy_version import change_of, entry_of
from mpcnav_gym.jobs.folder import read_run
from mpcnav_gym.jobs.named_files import NamedFiles

_PLACEHOLDER = re.compile(r"\{(id|auto)\}")


class RunDescription(NamedTuple):
    """What a job's `run.json` would say in a new folder, and the other files that go with it."""

    run: dict[str, Any]
    extras: dict[str, bytes]


def describe_run(job: EpisodeJob) -> RunDescription:
    """Build everything once, so that a mistake shows before a file is written; describe the run."""
    policies = []
    with closing(job.env.build()) as env:
        env.reset(seed=job.seeds[0])
        scene, extras = describe_scene(env.unwrapped.options.task)
        env_options = describe(env.unwrapped.options)
        for contender in job.contenders:
            policy = contender.build(env)
            _warn_of_training_seeds(contender.label, policy, job.seeds)
            policies.append(entry_of(contender, policy) | {"version": 1})
    files, made_with = NamedFiles(job.env.id, job.env.options), provenance()
    # An edit to an env's module may be one to a policy in the same file, so it only warns.
    code = NamedFiles(job.env.modules()).digests()
    made_with["versions"] |= {name: digest[:12] for name, digest in code.items()}
    run = {
        "format_version": FORMAT_VERSION,
        "kind": "comparison",
        "env": job.env.id,
        "env_options": env_options,
        "files": files.digests(),
        "policies": policies,
        "earlier": [],
        "seed": job.seeds.start,
        "episodes": len(job.seeds),
        "seeds": [[job.seeds.start, len(job.seeds)]],
        "scene": scene,
        "arguments": describe(files.absolute({"env": job.env.id, "env_options": job.env.options})),
    }
    return RunDescription(run | made_with, extras)


def choose_folder(
    out: str | os.PathLike[str] | None,
    settings: Any,
    stack: ExitStack,
    fits: Callable[[dict[str, Any], bool], bool],
) -> Path:
    """Return the folder that `out` stands for; without one, a temporary one that `stack` removes.

    Args:
        settings: What a placeholder in a new folder's name is the hash of.
        fits: Tells from the `run.json` of an existing folder whether it is the one. A later release
            may give another hash. Its second argument is whether the folder may grow.
    """
    if out is None:
        folder = Path(tempfile.mkdtemp(prefix="mpcnav-"))
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        return folder
    name = os.path.expanduser(out)  # noqa: PTH111 (a placeholder is replaced in text)
    digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:8]
    hashed = Path(_PLACEHOLDER.sub(digest, name))
    if _PLACEHOLDER.search(name) and not hashed.exists():
        for folder in _newest_first(_PLACEHOLDER.sub("[0-9a-f]" * 8, glob.escape(name))):
            with suppress(InputError, KeyError, TypeError):
                if fits(read_run(folder), "{auto}" in name):
                    return folder
    return hashed


def is_continued(stored: dict[str, Any], ours: dict[str, Any], growing: bool) -> bool:
    """Tell whether a comparison is a stored one again, or if `growing`, that one and more."""
    if env_change(stored, ours) or stored["seed"] != ours["seed"]:
        return False
    asked = {entry["label"]: entry for entry in ours["policies"]}
    pairs = [(entry, asked.get(entry["label"])) for entry in upgraded(stored)["policies"]]
    if growing:
        named_again = all(new and new["spec"] == old["spec"] for old, new in pairs)
        return named_again and stored["episodes"] <= ours["episodes"]
    same_size = (stored["episodes"], len(pairs)) == (ours["episodes"], len(asked))
    return same_size and all(new and not change_of(old, new) for old, new in pairs)


def _newest_first(pattern: str) -> Iterator[Path]:
    runs = map(Path, glob.glob(f"{pattern}/run.json"))  # noqa: PTH207 (the pattern may be absolute)
    return (run.parent for run in sorted(runs, key=os.path.getmtime, reverse=True))


def _warn_of_training_seeds(label: str, policy: Any, seeds: range) -> None:
    trained: Iterable[int] | None = getattr(policy, "training_seeds", None)
    if trained is None:
        return
    known = trained if isinstance(trained, range) else set(map(int, trained))
    if count := sum(seed in known for seed in seeds):
        warnings.warn(
            f"{label} was trained on {count} of these {len(seeds)} seeds, which flatters it",
            stacklevel=5,
        )
