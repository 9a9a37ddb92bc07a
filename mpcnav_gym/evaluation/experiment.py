"""Experiment files: the arguments of `compare`, in YAML."""

import os
from contextlib import chdir
from pathlib import Path
from typing import Any

from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.comparison import compare
from mpcnav_gym.formats.yaml_file import check_keys, check_version, read_yaml

VERSION = 1
_KINDS: dict[str, tuple[Any, str]] = {
    "env": (str | list, "an env's id or a list of them"),
    "policies": (str | list | dict, "a list of policies, or `label: policy` lines"),
    "env_options": (dict, "indented `name: value` lines"),
    "sweep": (dict, "indented `name: [value, value]` lines"),
    "episodes": (int, "a whole number"),
    "seed": (int, "a whole number"),
    "episode_timeout": (int | float, "a number of seconds"),
    "out": (str, "a folder's name"),
    "description": (str, "text"),
}


def run_experiment(path: str | os.PathLike[str], **arguments: Any) -> Any:
    """Run the comparison or sweep in a file, from that file's folder, and return its results.

    Like a command line, a file that names a `.zip` or a module runs its code.

    Args:
        arguments: Those of `compare`, which take precedence over the file's. Without any `out`,
            the results go to `results/NAME` beside the file.
    """
    file = Path(path).expanduser()
    written: dict[str, Any] = {"out": f"results/{file.stem}"} | _read(file)
    if arguments.get("out") is not None:
        arguments["out"] = Path(arguments["out"]).expanduser().absolute()
    with chdir(file.parent):
        return compare(**written | arguments)


def _read(path: Path) -> dict[str, Any]:
    content = read_yaml(path)
    if "policies" not in content and content.keys() & {"method", "obstacles", "image"}:
        raise InputError(f"{path}: this is no experiment file; give it with --env or --policy")
    check_version(path, content, VERSION)
    check_keys(path, content, required=("version", "env", "policies"), optional=_KINDS)
    given = {key: content[key] for key in _KINDS if content.get(key) is not None}
    for key, value in given.items():
        kind, wanted = _KINDS[key]
        entries = value.values() if isinstance(value, dict) else value
        names = key in ("env", "policies") and isinstance(value, list | dict)
        if not isinstance(value, kind) or (names and not all(isinstance(e, str) for e in entries)):
            hint = "; write options as in da:horizon=20" if key == "policies" else ""
            raise InputError(f"{path}: {key!r} must be {wanted}, not {value!r}{hint}")
    given.pop("description", None)
    return given
