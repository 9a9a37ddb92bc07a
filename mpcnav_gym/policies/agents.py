"""Recognises stable-baselines3 agents. `learning.rl`, a layer above, loads them on first use."""

import sys
from importlib import import_module
from pathlib import Path
from typing import Any


def is_algorithm(policy: Any) -> bool:
    """Tell whether this is a stable-baselines3 model, without importing the library."""
    module = sys.modules.get("stable_baselines3.common.base_class")
    return module is not None and isinstance(policy, module.BaseAlgorithm)


def is_agent_file(target: str) -> bool:
    """Tell whether a policy's name is the path of a saved agent."""
    return Path(target).suffix.lower() == ".zip"


def loading() -> Any:
    """Return the module that reads live and saved agents."""
    return import_module("mpcnav_gym.learning.rl.agents.loading")
