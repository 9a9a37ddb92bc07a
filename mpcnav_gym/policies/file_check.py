"""Checks a controller file without being given an env."""

import pkgutil
import re
from pathlib import Path
from typing import Any

from mpcnav_gym.controllers.registry import CONTROLLERS
from mpcnav_gym.envs.registration import ENV_IDS
from mpcnav_gym.errors import InputError, prefix_errors, unknown_name
from mpcnav_gym.formats.controller_file import read_controller_file
from mpcnav_gym.formats.text import warn
from mpcnav_gym.policies.building import make_policy
from mpcnav_gym.policies.filtering import split_options

_PYTHON_OBJECT = re.compile(r"'[A-Za-z_][\w.]*:[A-Za-z_][\w.]*'")


def check_controller_file(path: str) -> tuple[str, dict[str, Any]]:
    """Return the method, and the file's options as validated."""
    method, written = read_controller_file(path)
    own, filter_options = split_options(written)
    with prefix_errors(path):
        if method not in CONTROLLERS:
            raise unknown_name("method", method, CONTROLLERS)
        options = CONTROLLERS[method].load().options_type(**own)
        if _PYTHON_OBJECT.search(str(written)):
            warn(path, "names Python code, which is not run here, so it is only partly checked")
        else:
            _build_for_some_task(path, own)
    return method, options.model_dump(mode="json", include=set(own)) | filter_options


def _build_for_some_task(path: str, options: dict[str, Any]) -> None:
    """Predictors, models and solvers are looked up only when a controller is built."""
    refusals = []
    for home in ENV_IDS.values():
        try:
            make_policy(Path(path), pkgutil.resolve_name(home)().task)
        except InputError as error:
            refusals.append(error)
        else:
            return
    # A task with the wrong robot is refused first, and says nothing of the file's own mistake.
    words = [*options, *(value for value in options.values() if isinstance(value, str))]
    raise max(refusals, key=lambda error: sum(word in str(error) for word in words))
