"""Nonlinear MPC and RL for robot navigation, compared on identical PyBullet episodes.

Importing this package only registers the Gymnasium ids. Everything else loads on first use.
"""

from mpcnav_gym.envs.registration import register_envs
from mpcnav_gym.lazy import lazy_names

__version__ = "0.2.0"

_HOMES = {
    "ControlWarning": "errors",
    "InputError": "errors",
    "Navigator": "policies.navigator",
    "Task": "world.task",
    "collect": "learning.starts.collection",
    "compare": "evaluation.comparison",
    "compare_starts": "learning.starts.comparison",
    "load_results": "evaluation.results",
    "make_policy": "policies.building",
    "run_experiment": "evaluation.experiment",
    "problem_set": "learning.problem_sets.catalogue",
    "train": "learning.starts.training",
    "tune": "evaluation.tuning.search",
}
__all__ = list(_HOMES)
__getattr__, __dir__ = lazy_names(__name__, _HOMES)

register_envs()
