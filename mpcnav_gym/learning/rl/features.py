"""An observation as a short vector in the robot's frame, scaled for a network."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PositiveFloat

from mpcnav_gym.errors import InputError
from mpcnav_gym.options import Options
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.observation import ACTION_HISTORY
from mpcnav_gym.world.task import Task

_WORLD_FRAME = ("x", "y", "z", "theta", "yaw", "vx", "vy", "vz")
"""The entries of a state that depend on where the world's frame lies."""


class FeatureOptions(Options):
    """What `RobotFeatures` includes. Saved agents depend on the meaning of each field."""

    nearest: int = Field(default=4, ge=0, le=64)
    """How many obstacles are described one by one."""
    directions: int = Field(default=24, ge=0, le=1024)
    """For how many directions of travel the time to contact is given."""
    lookahead: PositiveFloat = 4.0
    """In s. The distance covered in this time at top speed is the *range*, the unit of length."""
    past_actions: int = Field(default=1, ge=0, le=ACTION_HISTORY)
    """How many of the last actions are included. Under a delay, cover those not yet applied."""


class RobotFeatures:
    """Turns an observation, or a batch of them, into float32 features of about unit size.

    The frame lies at the footprint's centre, with x along the heading and z up. The features do
    not change if the whole scene is moved or turned, nor with the number of empty slots.
    docs/rl.md lists them.
    """

    def __init__(self, task: Task, **options: Any) -> None:
        self.task, self.options = task, FeatureOptions(**options)
        robot = task.robot
        self._range = robot.v_max * self.options.lookahead
        self._own = [i for i, name in enumerate(robot.state_names) if name not in _WORLD_FRAME]
        travel = _unit_directions(self.options.directions, robot.dimension) * robot.v_max
        self._velocities = np.vstack([np.zeros(robot.dimension), travel]).astype(np.float32)

    def __call__(self, observation: Mapping[str, Any]) -> NDArray[np.float32]:
        """Return (size,) for one observation, or (n, size) for a batch."""
        batch = {key: np.atleast_2d(value) for key, value in observation.items()}
        robot, state = self.task.robot, batch["state"].T
        actions = batch["last_actions"].reshape(state.shape[1], ACTION_HISTORY, -1)
        frame = Frame(np.transpose(robot.center(state)), robot.heading(state))
        velocity = frame.vectors(
            np.transpose(robot.velocity(state, robot.to_input(actions[:, 0]).T))
        )
        parts = [
            *self._goal(batch["goal"], frame),
            velocity / robot.v_max,
            batch["state"][:, self._own],
            actions[:, : self.options.past_actions],
            *self._surroundings(batch, frame),
            *self._obstacles(batch, frame, velocity),
        ]
        count = len(velocity)
        features = np.hstack([part.reshape(count, -1) for part in parts], dtype=np.float32)
        if not np.isfinite(features).all():
            raise InputError("invalid observation: it holds NaN or an infinite value")
        return features if np.ndim(observation["state"]) > 1 else features[0]

    def _goal(self, goal: Array, frame: "Frame") -> list[Array]:
        dimension = self.task.robot.dimension
        offset = frame.points(goal[:, :dimension])
        distance = np.linalg.norm(offset, axis=1, keepdims=True)
        # Within the tolerance the direction fades out, so that it does not flip at the goal.
        parts = [
            offset / np.maximum(distance, self.task.goal_tolerance),
            np.minimum(distance / self._range, 1.0),
            np.log1p(distance / self._range),
        ]
        if self.task.heading_tolerance is not None:
            turn = goal[:, dimension] - frame.heading
            parts += [np.cos(turn), np.sin(turn)]
        return parts

    def _surroundings(self, batch: Mapping[str, Array], frame: "Frame") -> list[Array]:
        robot, parts = self.task.robot, []
        if "vx" in robot.input_names:  # Inputs along the world's axes: the agent must know them.
            parts += [np.cos(frame.heading), np.sin(frame.heading)]
        if robot.dimension == 3:
            height = np.inf if self.task.floor is None else frame.origin[:, 2] - self.task.floor
            parts.append(self._nearness(np.broadcast_to(height, len(frame.origin))))
        if "lidar" in batch:
            parts.append(self._nearness(batch["lidar"]))
        return parts

    def _obstacles(
        self, batch: Mapping[str, Array], frame: "Frame", velocity: Array
    ) -> list[NDArray[Any]]:
        robot, seen = self.task.robot, batch["obstacle_mask"] > 0
        shape = (*seen.shape, robot.dimension)
        offsets = frame.points(batch["obstacle_positions"].reshape(shape))
        velocities = frame.vectors(batch["obstacle_velocities"].reshape(shape))
        reaches = batch["obstacle_semi_axes"].reshape(shape).max(axis=2) + robot.footprint.radius
        times = contact_times(offsets, velocities, reaches, seen, self._velocities)

        first = np.s_[:, : self.options.nearest]
        distances = np.linalg.norm(offsets[first], axis=2, keepdims=True)
        nearness = self._nearness(distances - reaches[first][..., None]) * seen[first][..., None]
        relative = (velocities[first] - velocity[:, None]) / robot.v_max
        described = [
            offsets[first] / np.maximum(distances, 1e-9),
            relative,
            reaches[first][..., None],
        ]
        # Fading with distance makes an obstacle out of range the same as an empty slot.
        rows = nearness * np.concatenate([np.ones_like(nearness), *described], axis=2)
        empty = np.zeros((len(rows), self.options.nearest - rows.shape[1], rows.shape[2]))
        return [rows, empty, np.maximum(1 - times / self.options.lookahead, 0) ** 2]

    def _nearness(self, gaps: Array) -> Array:
        """1 at contact, falling to 0 at the range, most steeply near contact."""
        return np.clip(1 - gaps / self._range, 0.0, 1.0) ** 2


def are_unscaled(features: NDArray[Any]) -> bool:
    """Tell whether a batch of `RobotFeatures` is as it was computed, and not normalised since.

    It is if its two measures of the goal's distance agree. They follow the 2 or 3 of the direction.
    """
    pairs = pairwise(features.T[2:5])
    return any(np.allclose(a, np.minimum(np.expm1(b), 1), rtol=1e-5, atol=0) for a, b in pairs)


class Frame:
    """The frames of n robots: origins (n, d) in m, and headings (n,) about z in rad."""

    def __init__(self, origin: Array, heading: Array) -> None:
        self.origin, self.heading = origin, heading

    def vectors(self, world: Array) -> Array:
        """Return world-frame vectors (n, d) or (n, k, d) in the robots' frames."""
        shape = (-1,) + (1,) * (world.ndim - 2)
        c, s = np.cos(self.heading).reshape(shape), np.sin(self.heading).reshape(shape)
        turned = world.astype(float)
        turned[..., 0] = c * world[..., 0] + s * world[..., 1]
        turned[..., 1] = c * world[..., 1] - s * world[..., 0]
        return turned

    def points(self, world: Array) -> Array:
        """Return world-frame points (n, d) or (n, k, d) in the robots' frames."""
        return self.vectors(world - (self.origin if world.ndim == 2 else self.origin[:, None]))


def contact_times(
    offsets: Array, velocities: Array, reaches: Array, seen: NDArray[Any], own: NDArray[Any]
) -> NDArray[np.float32]:
    """Return (n, m) seconds until a point first comes within an obstacle's reach.

    Args:
        offsets: (n, k, d) from the point to each obstacle, in m.
        velocities: (n, k, d) of the obstacles, taken as constant, in m/s.
        reaches: (n, k) the distances between centres at contact, in m.
        seen: (n, k), false for empty slots.
        own: (m, d) the velocities that the point may take, in m/s.
    """
    offsets, velocities = offsets.astype(np.float32), velocities.astype(np.float32)
    room = (np.vecdot(offsets, offsets) - reaches**2).astype(np.float32)
    closing = offsets @ own.T - np.vecdot(offsets, velocities)[..., None]
    speeds = np.vecdot(own, own) - 2 * velocities @ own.T
    speeds += np.vecdot(velocities, velocities)[..., None]
    root = closing**2 - speeds * room[..., None]
    hits = (closing > 0) & (root >= 0) & seen[..., None]
    # This form of the smaller root needs no division by the relative speed, which may be zero.
    times = np.full_like(closing, np.inf)
    np.divide(room.clip(0)[..., None], closing + np.sqrt(np.abs(root)), times, where=hits)
    return times.min(axis=1)


def _unit_directions(count: int, dimension: int) -> Array:
    """Return (count, d) unit vectors, evenly over the circle from x on, or over the sphere."""
    index = np.arange(count)
    if dimension == 2:
        angles = 2 * np.pi * index / max(count, 1)
        return np.column_stack([np.cos(angles), np.sin(angles)])
    heights, angles = 1 - (2 * index + 1) / max(count, 1), np.pi * (3 - np.sqrt(5)) * index
    rings = np.sqrt(1 - heights**2)
    return np.column_stack([rings * np.cos(angles), rings * np.sin(angles), heights])
