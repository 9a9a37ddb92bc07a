"""What a network sees: the goal and the nearest obstacles, in the robot's own frame.

Everything here takes any leading batch axes, so training and control share one code.
"""

from typing import Any, NamedTuple

import numpy as np

from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Robot
from mpcnav_gym.world.task import Task

SLOTS = 12
"""The most obstacles in a view."""
_HIGH = 2.0
"""Above this height the floor makes no difference, in m."""
_FORESIGHT = 6.0
"""A closest approach is looked for this many seconds ahead."""


class View(NamedTuple):
    """The numbers that set a problem, in SI units and the world frame.

    Attributes:
        state: (..., states).
        goal: (..., goal size).
        obstacles: (..., n, 2 d + 2) position, velocity, bounding radius, and 1 for a used slot.
            The nearest come first.
    """

    state: Array
    goal: Array
    obstacles: Array


def view_of(situation: Situation, slots: int = SLOTS) -> View:
    """Return the view at stage 0, with this many obstacle slots."""
    forecast, d = situation.forecast, situation.task.robot.dimension
    positions, radii = forecast.positions[0], forecast.obstacles.radii
    offsets = positions - situation.task.robot.center(situation.state)
    nearest = (np.sqrt(np.square(offsets).sum(axis=1)) - radii).argsort()[:slots]
    table, used = np.zeros((slots, 2 * d + 2)), len(nearest)
    table[:used, :d] = positions[nearest]
    table[:used, d:-2] = forecast.velocities[0, nearest]
    table[:used, -2] = radii[nearest]
    table[:used, -1] = 1.0
    return View(situation.state, situation.goal, table)


class Frame:
    """The level frame at the robot's position whose x axis is its heading, at a state (..., states).

    Attributes:
        rotation: (..., d, d). A row vector in the world, times this, is that vector in the frame.
    """

    def __init__(self, robot: Robot, state: Array) -> None:
        d, size = robot.dimension, state.shape[-1]
        axis = np.asarray(robot.heading(np.eye(size)))
        self.heading = state @ axis
        cos, sin = np.cos(self.heading), np.sin(self.heading)
        self._turn = np.zeros((*state.shape, size)) + np.eye(size)
        for x, name in enumerate(robot.state_names):
            if x == 0 or name == "vx":
                self._turn[..., x, x] = self._turn[..., x + 1, x + 1] = cos
                self._turn[..., x, x + 1], self._turn[..., x + 1, x] = -sin, sin
        self.rotation = self._turn[..., :d, :d]
        self._origin = (state * (axis + (np.arange(size) < d)))[..., None, :]

    def to_local(self, states: Array) -> Array:
        """Return states (..., T, states) of the world as seen in this frame."""
        return (states - self._origin) @ self._turn

    def to_world(self, states: Array) -> Array:
        """The inverse of `to_local`."""
        return states @ self._turn.swapaxes(-1, -2) + self._origin


class Features(NamedTuple):
    """A network's input. It stays the same if the whole scene is moved or turned about z.

    Attributes:
        own: (..., own size) the robot's motion and its goal.
        obstacles: (..., n, obstacle size).
        mask: (..., n) 1 for a used slot.
    """

    own: Any
    obstacles: Any
    mask: Any


def describe(task: Task, view: View) -> tuple[Features, Frame]:
    """Return a view's features, and the frame that they are in."""
    robot, d = task.robot, task.robot.dimension
    frame = Frame(robot, view.state)
    state = frame.to_local(view.state[..., None, :])[..., 0, :]
    origin = view.state[..., None, :d]
    center = np.array(robot.center(state.T)).T[..., None, :]
    motion = np.array(np.broadcast_arrays(*robot.velocity(state.T, robot.neutral_input))).T

    to_goal = (view.goal[..., None, :d] - origin) @ frame.rotation - center
    distance = _length(to_goal)
    way = to_goal / distance
    own = [state[..., None, d:], way, to_goal / np.hypot(distance, robot.v_max), np.log1p(distance)]
    if task.heading_tolerance is not None:
        turn = (view.goal[..., d] - frame.heading)[..., None, None]
        own += [np.cos(turn), np.sin(turn)]
    if d == 3:
        floor = -np.inf if task.floor is None else task.floor
        own.append(np.minimum(origin[..., 2:] - floor, _HIGH))

    offset = (view.obstacles[..., :d] - origin) @ frame.rotation - center
    velocity, radius = view.obstacles[..., d:-2] @ frame.rotation, view.obstacles[..., -2:-1]
    others = [velocity, radius, *_squash(offset, radius), np.tanh(offset / 4)]
    # How each would pass if the robot kept its velocity, or made straight for the goal.
    for drift in (velocity - motion[..., None, :], velocity - robot.v_max * way):
        when = -_dot(offset, drift) / (_dot(drift, drift) + 0.01)
        when = np.minimum(np.maximum(when, 0.0), _FORESIGHT)
        others += [np.exp(-when / 2), *_squash(offset + when * drift, radius)]
    own_features = np.concatenate(own, axis=-1)[..., 0, :]
    return Features(own_features, np.concatenate(others, axis=-1), view.obstacles[..., -1]), frame


def _squash(offset: Array, radius: Array) -> tuple[Array, Array]:
    """Return an offset and its nearness, bounded and finest close by, where detail matters."""
    distance = _length(offset)
    return offset / (distance + 0.3), np.exp(radius - np.maximum(distance, radius / 2))


def _dot(first: Array, second: Array) -> Array:
    return np.add.reduce(first * second, axis=-1, keepdims=True)


def _length(vector: Array) -> Array:
    return np.sqrt(_dot(vector, vector) + 1e-6)
