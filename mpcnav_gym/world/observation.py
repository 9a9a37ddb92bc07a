"""The observation that envs write and controllers read, and its layout as a flat dictionary."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np

from mpcnav_gym.errors import InputError
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.obstacles import ORIENTATION_SIZE, Obstacles
from mpcnav_gym.world.task import Task

__all__ = ["Observation", "ObservationLayout"]

ACTION_HISTORY = 8
"""The number of past actions in an observation. It is fixed, so that one agent fits any delay."""


@dataclass(slots=True)
class Observation:
    """What a policy sees at one step, in SI units and the world frame.

    Attributes:
        state: (states,) the robot model's state.
        goal: (d,) a position, followed by a heading if the task has one.
        time: Seconds since the reset. Zero marks the start of an episode.
        last_actions: (ACTION_HISTORY, inputs) the actions given to the robot, newest first, and
            the neutral action for steps before the reset. Without delay row 0 was applied last;
            with a delay of k steps rows 0 to k − 1 have not yet taken effect.
        obstacles: Those in sight, nearest first by the distance to their bounding circles.
    """

    state: Array
    goal: Array
    time: float
    last_actions: Array
    obstacles: Obstacles


class ObservationLayout:
    """Converts between an `Observation` and a dictionary of fixed-size 1-D float64 arrays.

    Attributes:
        sizes: The length of each entry. Obstacle entries hold their slots one after another, and
            an unused slot is all zeros.
    """

    def __init__(self, task: Task) -> None:
        robot, slots = task.robot, task.max_obstacles
        self._slots, self._ones = slots, np.ones(slots)
        self.sizes = {
            "state": len(robot.state_names),
            "goal": task.goal_size,
            "time": 1,
            "last_actions": ACTION_HISTORY * len(robot.input_names),
            "obstacle_mask": slots,
            "obstacle_ids": slots,
            "obstacle_positions": slots * robot.dimension,
            "obstacle_velocities": slots * robot.dimension,
            "obstacle_semi_axes": slots * robot.dimension,
            "obstacle_orientations": slots * ORIENTATION_SIZE[robot.dimension],
        }
        self._entries, self._lengths = itemgetter(*self.sizes), tuple(self.sizes.values())
        ends = np.cumsum(list(self.sizes.values())).tolist()
        self.spans = [slice(a, b) for a, b in zip([0, *ends], ends, strict=False)]

    def pack(self, observation: Observation) -> dict[str, Array]:
        """Return the dictionary. Obstacles beyond the last slot are left out."""
        seen = observation.obstacles
        if (count := len(seen)) > self._slots:
            seen = seen[: self._slots]
        values = (
            observation.state,
            observation.goal,
            np.array([observation.time]),
            observation.last_actions,
            self._ones[:count],
            seen.ids,
            seen.positions,
            seen.velocities,
            seen.semi_axes,
            seen.orientations,
        )
        packed = {}
        for (key, size), value in zip(self.sizes.items(), values, strict=True):
            if value.size == size:
                packed[key] = value.ravel().astype(float)
            else:
                packed[key] = entry = np.zeros(size)
                entry[: value.size] = value.ravel()
        return packed

    def unpack(self, packed: Mapping[str, Any]) -> Observation:
        """Return a checked copy of one (not batched) dictionary. Other keys are ignored.

        Raises:
            InputError: An entry is missing, has the wrong shape or is not finite.
        """
        return self.parse(self.flatten(packed))

    def flatten(self, packed: Mapping[str, Any]) -> Array:
        """Return the checked entries as one vector."""
        try:
            entries = self._entries(packed)
            fits = tuple(map(len, entries)) == self._lengths
            flat = np.concatenate(entries, dtype=float) if fits else None
        except (KeyError, IndexError, TypeError, ValueError):
            flat = None
        if flat is None or flat.ndim > 1 or not math.isfinite(np.vdot(flat, flat)):
            raise InputError(f"invalid observation: {self._fault(packed)}")
        return flat

    def parse(self, flat: Array) -> Observation:
        """Return the observation in a vector from `flatten`."""
        state, goal, time, actions, mask, ids, *rest = [flat[span] for span in self.spans]
        obstacles = Obstacles(ids, *[entry.reshape(self._slots, -1) for entry in rest])
        count = np.count_nonzero(mask)
        if count < self._slots:
            leading = np.count_nonzero(mask[:count]) == count
            obstacles = obstacles[:count] if leading else obstacles[mask != 0]
        return Observation(
            state, goal, float(time[0]), actions.reshape(ACTION_HISTORY, -1), obstacles
        )

    def _fault(self, packed: object) -> str:
        if not isinstance(packed, Mapping):
            return f"expected a dictionary, got {type(packed).__name__}"
        for key, size in self.sizes.items():
            if key not in packed:
                return f"{key!r} is missing"
            try:
                entry = np.asarray(packed[key], dtype=float)
            except (TypeError, ValueError):
                return f"{key!r} is not an array of numbers"
            if entry.shape != (size,):
                return f"{key!r} has shape {entry.shape}, expected {(size,)}"
            if not (np.abs(entry) < 1e150).all():
                return f"{key!r} holds NaN or an infinite value"
        return "its entries must be arrays of real numbers"
