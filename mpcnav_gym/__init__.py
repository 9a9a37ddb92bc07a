"""Nonlinear MPC and RL for robot navigation, compared on identical PyBullet episodes.

Importing this package only registers the Gymnasium ids. Everything else loads on first use.
"""

from importlib import import_module
from typing import Any

from mpcnav_gym.envs.registration import register_envs

__version__ = "0.1.0"

_HOMES = {
    "InputError": "errors",
    "Task": "world.task",
    "collect": "learning.collection",
    "compare": "evaluation.comparison",
    "compare_starts": "learning.start_comparison",
    "load_results": "evaluation.results",
    "make_policy": "evaluation.policies",
    "train": "learning.training",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*globals(), *_HOMES])


register_envs()
