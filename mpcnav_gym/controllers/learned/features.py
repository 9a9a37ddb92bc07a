"""A network's input: the goal and the nearest obstacles, in the robot's own frame."""

from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.controllers.terms.base import FAR, smooth_norm
from mpcnav_gym.native.casadi_functions import BoundFunction
from mpcnav_gym.ocp.terms import column
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Robot
from mpcnav_gym.world.task import Task

__all__ = ["Encoder", "View", "view_of"]

SLOTS = 12
"""The most obstacles in a view."""
_MAX_HEIGHT = 2.0
"""Above this height the floor makes no difference, in m."""
_APPROACH_TIME = 6.0
"""A closest approach is looked for this many seconds ahead."""


class View(NamedTuple):
    """The data that define a problem, in SI units and the world frame.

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


class Features(NamedTuple):
    """A network's input, in float32. It stays the same if the scene is moved or turned about z.

    Attributes:
        own: (..., own size) the robot's motion and its goal.
        obstacles: (..., n, obstacle size).
        mask: (..., n) 1 for a used slot.
    """

    own: Any
    obstacles: Any
    mask: Any


class Frame(NamedTuple):
    """The horizontal frame at the robot's position, with x along its heading, as a map of states.

    Attributes:
        turn: (..., states, states).
        origin: (..., 1, states).
    """

    turn: Array
    origin: Array

    def to_local(self, states: Array) -> Array:
        """Return states (..., T, states) of the world as seen in this frame."""
        return (states - self.origin) @ self.turn

    def to_world(self, states: Array) -> Array:
        """The inverse of `to_local`."""
        return states @ self.turn.swapaxes(-1, -2) + self.origin


class Encoder:
    """Turns a view with this many `slots`, or a batch of them, into features and their frame."""

    def __init__(self, task: Task, slots: int = SLOTS) -> None:
        self.task, self.slots = task, slots
        self._function = BoundFunction(_feature_function(task, slots))

    def __call__(self, view: View) -> tuple[Features, Frame]:
        if view.obstacles.shape[-2] != self.slots:
            raise ValueError(f"the view has {view.obstacles.shape[-2]} slots, not {self.slots}")
        batch, size = view.state.shape[:-1], view.state.shape[-1]
        if batch:
            rows = [
                [part.copy() for part in self._function(*one)] for one in zip(*view, strict=True)
            ]
            own, others, turn, origin = map(np.array, zip(*rows, strict=True))
        else:
            own, others, turn, origin = (part.copy() for part in self._function(*view))
        parts = own, others.reshape(*batch, self.slots, -1), view.obstacles[..., -1]
        features = Features(*(part.astype(np.float32) for part in parts))
        return features, Frame(turn.reshape(*batch, size, size), origin[..., None, :])

    def __reduce__(self) -> tuple[Any, ...]:
        return Encoder, (self.task, self.slots)


def gaps(paths: Any, times: Any, obstacles: Any) -> Any:
    """Return the distances (..., K, T, n) from points to obstacles that keep their velocity, in m.

    It takes NumPy arrays or torch tensors, in any one frame. Unused slots are far away.

    Args:
        paths: (..., K, T, d) positions at `times` (T,), in s.
        obstacles: (..., n, 2 d + 2) as in a `View`.
    """
    d, table, squares = paths.shape[-1], obstacles[..., None, None, :, :], 1e-6
    for axis in range(d):
        track = table[..., axis] + times[:, None] * table[..., d + axis]
        squares = squares + (paths[..., axis, None] - track) ** 2
    return squares**0.5 - (table[..., -2] + FAR * (table[..., -1] - 1))


def planar_vectors(robot: Robot) -> list[slice]:
    """Return the parts of a state that are (x, y) of a vector in the world frame."""
    names = robot.state_names
    return [slice(x, x + 2) for x, name in enumerate(names) if x == 0 or name == "vx"]


def _feature_function(task: Task, slots: int) -> ca.Function:
    """Return a view's parts, flat → own features, the obstacles', and the parts of the frame."""
    robot, d, size = task.robot, task.robot.dimension, len(task.robot.state_names)
    state, goal = ca.SX.sym("state", size), ca.SX.sym("goal", task.goal_size)
    obstacles = ca.SX.sym("obstacles", 2 * d + 2, slots)

    heading = ca.SX(robot.heading(state))
    origin = ca.gradient(heading, state) * heading
    origin[:d] = state[:d]
    cos, sin, turn = ca.cos(heading), ca.sin(heading), ca.SX.eye(size)
    for part in planar_vectors(robot):
        turn[part, part] = ca.blockcat([[cos, sin], [-sin, cos]])
    rotation, local = turn[:d, :d], turn @ (state - origin)
    center = column(robot.center(state))
    motion = column(robot.velocity(local, robot.neutral_input))

    to_goal = rotation @ (goal[:d] - center)
    distance = smooth_norm(to_goal)
    direction = to_goal / distance
    own = [local[d:], direction, to_goal / ca.hypot(distance, robot.v_max), ca.log(1 + distance)]
    if task.heading_tolerance is not None:
        own += [ca.cos(goal[d] - heading), ca.sin(goal[d] - heading)]
    if d == 3:
        own.append(
            _MAX_HEIGHT if task.floor is None else ca.fmin(center[2] - task.floor, _MAX_HEIGHT)
        )

    others = []
    for one in ca.horzsplit(obstacles):
        offset, velocity, radius = rotation @ (one[:d] - center), rotation @ one[d:-2], one[-2]
        others += [velocity, radius, *_squash(offset, radius), ca.tanh(offset / 4)]
        # The closest approach if the robot kept its velocity, or drove straight at the goal.
        for relative in (velocity - motion, velocity - robot.v_max * direction):
            when = -ca.dot(offset, relative) / (ca.sumsqr(relative) + 0.01)
            when = ca.fmin(ca.fmax(when, 0.0), _APPROACH_TIME)
            others += [ca.exp(-when / 2), *_squash(offset + when * relative, radius)]
    results = [column(part) for part in (own, others, ca.vec(turn), origin)]
    return ca.Function("features", [state, goal, ca.vec(obstacles)], results)


def _squash(offset: ca.SX, radius: ca.SX) -> tuple[ca.SX, ca.SX]:
    """Return an offset and its proximity, bounded and finest close by, where detail matters."""
    distance = smooth_norm(offset)
    return offset / (distance + 0.3), ca.exp(radius - ca.fmax(distance, radius / 2))
