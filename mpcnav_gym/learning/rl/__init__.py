"""Reinforcement learning: features, vector envs, saved agents, and wrappers that add an MPC.

Each name loads on first use, so the wrappers work without stable-baselines3.
"""

from mpcnav_gym.lazy import lazy_names

_HOMES = {
    "ActionRepeat": "wrappers",
    "FeatureObservation": "wrappers",
    "FeatureOptions": "features",
    "GuessAction": "mpc_wrappers",
    "RobotFeatures": "features",
    "SafeAction": "mpc_wrappers",
    "SubgoalAction": "mpc_wrappers",
    "TrainingEnv": "vec_env",
    "save_agent": "agents.loading",
}
__all__ = list(_HOMES)
__getattr__, __dir__ = lazy_names(__name__, _HOMES)
