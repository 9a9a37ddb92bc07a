"""A comparison before it runs: everything built once and described, and a folder chosen."""

import glob
import hashlib
import json
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import gymnasium as gym

from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.contenders import Contender
from mpcnav_gym.evaluation.episode_job import EnvRecipe
from mpcnav_gym.evaluation.folders.notices import warn_if_trained_on
from mpcnav_gym.evaluation.folders.store import env_change, upgraded
from mpcnav_gym.evaluation.task_description import describe_scene
from mpcnav_gym.evaluation.versions.description import describe, provenance
from mpcnav_gym.evaluation.versions.policy_version import change_of, entry_of
from mpcnav_gym.evaluation.versions.source import source_of
from mpcnav_gym.jobs.folder import read_run
from mpcnav_gym.jobs.named_files import NamedFiles

_PLACEHOLDER = re.compile(r"\{(id|auto)\}")


def describe_run(
    recipe: EnvRecipe, contenders: Sequence[Contender], seeds: range
) -> tuple[dict[str, Any], dict[str, bytes]]:
    """Return the `run.json` of a comparison in a new folder, and its other files by name.

    Everything is built once, so that a mistake shows before a file is written.
    """
    policies, span = [], [[seeds.start, len(seeds)]]
    with recipe.build() as env:
        env.reset(seed=seeds[0])
        scene, extras = describe_scene(env.unwrapped.options.task)
        env_options, code = describe(env.unwrapped.options), describe_env_code(recipe, env)
        shared = {"seeds": span, "version": 1} | ({"env_code": code} if code else {})
        for contender in contenders:
            policy = contender.build(env)
            warn_if_trained_on(seeds, policy, contender.label, stacklevel=5)
            policies.append(entry_of(contender, policy) | shared)
    files = NamedFiles(recipe.id, recipe.options)
    run = {
        "kind": "comparison",
        "env": recipe.id,
        "env_options": env_options,
        "env_code": code,
        "files": files.digests(),
        "policies": policies,
        "earlier": [],
        "seed": seeds.start,
        "episodes": len(seeds),
        "seeds": span,
        "scene": scene,
        "arguments": describe(files.absolute({"env": recipe.id, "env_options": recipe.options})),
    }
    return run | provenance(), extras


def describe_env_code(recipe: EnvRecipe, env: Any) -> dict[str, Any]:
    """Describe what the user adds to a built env: a scenario, wrappers and their options."""
    scenario, layers = env.unwrapped.options, [env]
    while isinstance(layers[-1], gym.Wrapper):
        layers.append(layers[-1].env)
    source = source_of(scenario, list(map(type, layers)), env.spec and env.spec.entry_point)
    files = NamedFiles(recipe.modules(), source.files).digests()
    known = {*type(scenario).model_fields, "render_mode"}
    options = {name: value for name, value in recipe.options.items() if name not in known}
    code = {
        "files": {name: digest[:12] for name, digest in files.items()},
        "source": source.digest,
        "options": describe(options),
    }
    return {key: value for key, value in code.items() if value}


def choose_folder(
    out: str | os.PathLike[str] | None,
    settings: Any,
    stack: ExitStack,
    fits: Callable[[dict[str, Any], bool], bool],
) -> Path:
    """Return the folder that `out` names; without one, a temporary one that `stack` removes.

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
        pattern = _PLACEHOLDER.sub("[0-9a-f]" * 8, glob.escape(name))
        runs = map(Path, glob.glob(f"{pattern}/run.json"))  # noqa: PTH207 (it may be absolute)
        for folder in (run.parent for run in sorted(runs, key=os.path.getmtime, reverse=True)):
            with suppress(InputError, KeyError, TypeError):
                if fits(read_run(folder), "{auto}" in name):
                    return folder
    return hashed


def is_continued(stored: dict[str, Any], ours: dict[str, Any], growing: bool) -> bool:
    """Tell whether a comparison repeats a stored one or, if `growing`, extends it."""
    if env_change(stored, ours) or stored["seed"] != ours["seed"]:
        return False
    asked = {entry["label"]: entry for entry in ours["policies"]}
    pairs = [(entry, asked.get(entry["label"])) for entry in upgraded(stored)["policies"]]
    if growing:
        named_again = all(new and new["spec"] == old["spec"] for old, new in pairs)
        return named_again and stored["episodes"] <= ours["episodes"]
    same_size = (stored["episodes"], len(pairs)) == (ours["episodes"], len(asked))
    return same_size and all(new and not change_of(old, new) for old, new in pairs)
