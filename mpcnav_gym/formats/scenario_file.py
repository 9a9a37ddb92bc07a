"""Scenario files: an env's id and its options, in YAML."""

import os
from pathlib import Path
from typing import Any

from mpcnav_gym.errors import InputError
from mpcnav_gym.formats import limits
from mpcnav_gym.formats.named.public_data import dataset_named
from mpcnav_gym.formats.named.robot_names import BUILT_IN
from mpcnav_gym.formats.named.shipped import find_shipped, own_or_shipped
from mpcnav_gym.formats.text import FilePath, beside
from mpcnav_gym.formats.yaml_file import check_version, read_yaml

VERSION = 1
FILE_OPTIONS = ("tracks", "map")
"""The options that name a file."""


def read_scenario_file(path: FilePath) -> tuple[str | None, dict[str, Any]]:
    """Return the id under `env`, if there is one, and the options, which the env validates.

    A file that an option names comes back as an absolute path, taken from the YAML file's folder.
    The name of public data or of a robot stays a name. `path` may name a file that comes with the
    package.
    """
    path = own_or_shipped("envs", path)
    options = read_yaml(path)
    if "method" in options and "env" not in options:
        raise InputError(f"{path}: this is a controller file, not a scenario; give it as a policy")
    if "image" in options and "version" not in options:
        raise InputError(f"{path}: this is a map, not a scenario; give it as the option map=")
    check_version(path, options, VERSION)
    options = {key: options[key] for key in options if key not in ("version", "description")}
    env_id = options.pop("env", None)
    if not isinstance(env_id, str | None):
        raise InputError(f"{path}: 'env' must be an env's id, not {env_id!r}")
    if "scenario" in options:
        raise InputError(f"{path}: a scenario file cannot name another under 'scenario'")
    if options.get("obstacles", ()) is None:
        raise InputError(f"{path}: 'obstacles' has no value; write `obstacles: []` for none")
    listed = options.get("obstacles")
    if isinstance(listed, list) and len(listed) > limits.LISTED_OBSTACLES:
        raise InputError(f"{path}: over the limit of {limits.LISTED_OBSTACLES:,} obstacles")
    folder = Path(path).expanduser().parent
    for key in FILE_OPTIONS:
        if isinstance(options.get(key), str) and not dataset_named(key, options[key], folder):
            options[key] = str(beside(path, options[key]))
    if isinstance(robot := options.get("robot"), str):
        file = beside(path, robot)
        is_name = find_shipped("robots", robot) or not (file.suffix or "/" in robot)
        if robot not in BUILT_IN and (os.path.isfile(file) or not is_name):  # noqa: PTH113
            options["robot"] = str(file)
    return env_id, options
