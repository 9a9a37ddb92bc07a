"""The controller file that a search writes, with a description of the search."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.contenders import Contender
from mpcnav_gym.evaluation.episode_job import EnvRecipe
from mpcnav_gym.evaluation.presentation import as_options
from mpcnav_gym.evaluation.tuning.race import Trial, goals
from mpcnav_gym.evaluation.tuning.space import Space
from mpcnav_gym.formats.controller_file import VERSION
from mpcnav_gym.formats.yaml_file import dump_yaml
from mpcnav_gym.jobs.folder import check_writable, write_whole, writing
from mpcnav_gym.jobs.named_files import NamedFiles, file_digest
from mpcnav_gym.policies.building import with_controller_file
from mpcnav_gym.policies.notation import literal

_WRITTEN = "written.sha256"
"""Lists the digest of every controller file that a search has written."""


def describe_search(
    base: Contender, env: EnvRecipe, space: Space, budget: int, trials: list[Trial], best: Trial
) -> str:
    """Return the budget, how it was spent and the result, in words."""
    seeds = [row["seed"] for trial in trials for row in trial.rows()]
    shared = min(len(best.blocks), len(trials[0].blocks))
    ranges = [
        f"{name} "
        + (f"among {one['choices']}" if "choices" in one else "{low:g} to {high:g}".format(**one))
        for name, one in space.items()
    ]
    outcome = "None beat the starting options."
    if best.number:
        outcome = (
            f"Of the {len(best.rows(shared))} seeds that both ran, these options won "
            f"{goals(best.rows(shared))} and the starting ones {goals(trials[0].rows(shared))}; "
            "being chosen there flatters them."
        )
    return (
        f"{base.label}, tuned on {', '.join(filter(None, [env.id, as_options(env.options)]))} "
        f"with a budget of {budget} episodes. The search ran {len(seeds)}, in {len(trials)} "
        f"trials on seeds {min(seeds)} to {max(seeds)}, over "
        f"{', '.join(ranges)}. {outcome}"
    )


def folder_of(file: Path) -> Path:
    """Return the folder of the search that writes this controller file."""
    return file.with_suffix(".tuning")


def check_replaceable(file: Path) -> None:
    """Raise an `InputError` unless the file can be written, and is new or as a search left it."""
    check_writable(file, [".yaml", ".yml"])
    record = folder_of(file) / _WRITTEN
    written = record.read_text().split() if record.exists() else []
    if file.exists() and file_digest(file) not in written:
        raise InputError(
            f"{file} exists, and may hold your edits; choose another name, or rename the file "
            "to resume its search"
        )


def write_controller_file(
    file: Path, base: Contender, values: Mapping[str, Any], description: str
) -> None:
    """Write the policy's own options overridden by the best values."""
    if isinstance(base.target, str):
        method, options = with_controller_file(base.target, {})
    else:
        name = getattr(base.target, "__name__", base.label)
        method, options = f"{base.target.__module__}:{name}", {}
    options |= {name: literal(value) for name, value in base.options.items()} | dict(values)
    content = {"version": VERSION, "description": description, "method": method}
    text = dump_yaml(content | {"options": NamedFiles(options).absolute(options)}).encode()
    check_replaceable(file)  # It may have been edited during the search.
    with writing(file.parent):
        with (folder_of(file) / _WRITTEN).open("a") as record:
            print(hashlib.sha256(text).hexdigest(), file=record)
        write_whole(file, [text])
