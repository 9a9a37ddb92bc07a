"""Reinforcement learning: features, vector envs, saved agents, and wrappers that add an MPC.

Each name loads on first use, so the wrappers work without stable-baselines3.
"""

from importlib import import_module
from typing import Any

from mpcnav_gym.errors import InputError

_HOMES = {
    "ActionRepeat": "wrappers",
    "FeatureObservation": "wrappers",
    "FeatureOptions": "features",
    "GuessAction": "mpc_wrappers",
    "RobotFeatures": "features",
    "SafeAction": "mpc_wrappers",
    "SubgoalAction": "mpc_wrappers",
    "TrainingEnv": "vec_env",
    "save_agent": "agents",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] not in ("stable_baselines3", "torch"):
            raise
        raise InputError(
            f"{name} needs stable-baselines3: pip install 'mpcnav-gym[learn]'"
        ) from None


def __dir__() -> list[str]:
    return sorted([*globals(), *_HOMES])
