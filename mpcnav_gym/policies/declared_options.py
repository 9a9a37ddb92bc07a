"""The options that a policy declares, known without building it."""

from pathlib import Path
from typing import Any

from mpcnav_gym.controllers.registry import CONTROLLERS
from mpcnav_gym.formats.controller_file import read_controller_file
from mpcnav_gym.policies import factories, filtering
from mpcnav_gym.policies.agents import is_agent_file
from mpcnav_gym.policies.building import factory_module, is_controller_file, policy_code


def method_of(target: str) -> tuple[str, dict[str, Any]]:
    """Return the method and the options in a controller file. Any other name is returned as is."""
    if is_controller_file(target):
        return read_controller_file(Path(target).expanduser())
    return target, {}


def code_of(target: Any) -> Any:
    """Return the class or function that takes a policy's options, or None if there is none."""
    if isinstance(target, str):
        method = method_of(target)[0]
        if method in CONTROLLERS:
            return CONTROLLERS[method].load()
        target = policy_code(target) if factory_module(target) else None
    return target if factories.is_code(target) else None


def option_names(target: Any) -> list[str]:
    """Return the names of a policy's options. `safety_filter` stands for the filter's too."""
    code = code_of(target)
    own = factories.option_names(code) if code else []
    is_agent = isinstance(target, str) and is_agent_file(target)
    return [*own, *["normalize"] * is_agent, filtering.OPTION]
