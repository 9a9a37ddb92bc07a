"""The Gymnasium spaces of a scenario."""

import numpy as np
from gymnasium import spaces

from mpcnav_gym.envs.scenario import Scenario
from mpcnav_gym.world.observation import ObservationLayout

FAR = 1e8
"""The bound on entries with no natural limit. Saved agents need bounds that no option changes."""

_LIMITS = {
    "time": (0.0, FAR),
    "last_actions": (-1.0, 1.0),
    "obstacle_mask": (0.0, 1.0),
    "obstacle_ids": (0.0, FAR),
    "obstacle_semi_axes": (0.0, FAR),
    "lidar": (0.0, FAR),
}


def action_space(scenario: Scenario) -> spaces.Box:
    """Return the box [−1, 1]. It is float32, as RL libraries expect; float64 is not rounded."""
    return spaces.Box(-1.0, 1.0, (len(scenario.task.robot.input_names),), np.float32)


def observation_space(scenario: Scenario) -> spaces.Dict:
    """Return a dictionary of 1-D float64 boxes."""
    sizes = ObservationLayout(scenario.task).sizes
    if scenario.lidar:
        sizes["lidar"] = scenario.lidar
    return observation_boxes(sizes)


def observation_boxes(sizes: dict[str, int]) -> spaces.Dict:
    """Return the space of observations whose entries have these lengths."""
    limits = {key: _LIMITS.get(key, (-FAR, FAR)) for key in sizes}
    return spaces.Dict({key: spaces.Box(*limits[key], (sizes[key],), np.float64) for key in sizes})
