"""Plans as commands to the robot's `steer` law, and the features from which to learn them.

Open-loop actions are hard to learn, since small errors grow. Commands include feedback, so any
numbers give a dynamically feasible trajectory. Zeros head for the goal at nearly top speed.
"""

import functools
from typing import Any

import numpy as np

from mpcnav_gym.controllers.guided.search import MAX_GUESSES, CandidateSearch
from mpcnav_gym.controllers.scene.primitives import primitive_size
from mpcnav_gym.controllers.scene.scene import Scene, frame_toward, goal_direction
from mpcnav_gym.errors import InputError
from mpcnav_gym.native.lanes import LANES
from mpcnav_gym.ocp.solution import Guess
from mpcnav_gym.robots.algebra import Array, Scalar, Vector, sqrt
from mpcnav_gym.robots.base import Robot

_SAMPLE_TIMES = (0.08, 0.16, 0.26, 0.38, 0.5, 0.64, 0.8, 1.0)
"""The times at which the features sample the surroundings, as shares of the horizon."""
_RATES = ("omega", "wx", "wy", "wz")
_LATTICES = {
    2: [(-0.4, 1.0, 8), (-0.85, 0.85, 8)],
    3: [(0.0, 1.0, 4), (-0.55, 0.55, 6), (-0.55, 0.55, 6)],
}
"""The sample points' (first, last, count) on each axis, as shares of the robot's reach by then."""


def as_primitive(robot: Robot, command: Vector) -> list[Scalar]:
    """Return the first entries of a motion primitive whose first leg holds a command for ever."""
    d = robot.dimension
    direction = [command[0] + 1, *(command[axis] for axis in range(1, d))]
    length = sqrt(sum(part**2 for part in direction) + 1e-4)
    throttle = 2 * command[d] + 3
    share = 0.2 + 0.8 * throttle / sqrt(throttle**2 + 1)
    return [*(part / length for part in direction), 0.0, robot.v_max * share, 1e9]


@functools.lru_cache(maxsize=16)
def interpolation_matrix(knots: int, stages: int) -> Array:
    """Return the matrix (stages, knots) that interpolates evenly spaced knots."""
    places = np.linspace(0, knots - 1, stages)
    return np.maximum(1 - np.abs(places[:, None] - np.arange(knots)), 0)


def check_shape(shape: tuple[int, ...], dimension: int) -> None:
    """Raise an `InputError` unless this is the shape of plans given as commands."""
    if len(shape) != 3 or shape[2] != dimension + 1 or 0 in shape:
        raise InputError(
            f"commands have the shape (plans, knots, {dimension + 1}), not {tuple(shape)}"
        )


class Commands:
    """Turns a scene into a network's input, and its output into plans. See `long`'s `commands`.

    Vectors are in the frame whose first axis points along the global path, and whose second is
    level. A command is (d + 1,): the direction of travel is the first axis plus its first d
    entries. The last sets the speed: about top speed from 0 up, zero at −1.6, backward below.

    Attributes:
        size: The number of features.
    """

    def __init__(self, search: CandidateSearch) -> None:
        self._robot = robot = search.task.robot
        self._rollouts, times, d = search.rollouts, search.objective.times, robot.dimension
        self._stages = np.abs(times[:, None] - times[-1] * np.array(_SAMPLE_TIMES)).argmin(axis=0)
        # The robot takes about a fifth of the horizon to change its velocity.
        moments, lag = times[self._stages], times[-1] / 5
        self._coasting = lag * -np.expm1(-moments / lag)
        reach = robot.v_max * (moments - self._coasting) + 2 * robot.footprint.radius
        axes = np.meshgrid(*(np.linspace(*axis) for axis in _LATTICES[d]), indexing="ij")
        self._lattice = np.array([np.outer(reach, axis) for axis in axes])
        self._farthest = robot.v_max * times[-1]
        self._rates = np.flatnonzero([name in _RATES for name in robot.state_names])
        self.size = self._lattice[0].size + 3 * d + 4 + len(self._rates)
        shape = (MAX_GUESSES // LANES, len(times), primitive_size(d), LANES)
        self._primitives = np.zeros(shape, np.float32)

    def features(self, situation: Any) -> Array:
        """Return (size,) numbers of order 1: the robot's motion, its goal, and the collision risk.

        The risk is sampled at 8 times, each on a lattice over the region that the robot can reach
        by then. It comes from obstacles and bounds, not from a map's walls.
        """
        scene: Scene = situation.scene
        robot, state = self._robot, scene.state
        frame = frame_toward(goal_direction(scene, robot.dimension))
        center = np.array(robot.center(state))
        velocity = np.array(robot.velocity(state, robot.neutral_input)) @ frame
        heading, to_go = robot.heading(state), np.linalg.norm(scene.goal[: len(center)] - center)
        facing = np.array([np.cos(heading), np.sin(heading)]) @ frame[:2, :2]
        up = (np.array(robot.point_above(state, 1.0)) - center) @ frame
        goal = [min(to_go / self._farthest, 1.5), np.exp(-4 * to_go / self._farthest)]
        points = self._lattice + (velocity[:, None] * self._coasting)[:, :, None]
        own = [velocity / robot.v_max, facing, 2 * up, frame[-1] * (len(center) == 3), goal]
        risk = self._risk(scene, center, frame, points)
        return np.concatenate([*own, np.tanh(state[self._rates] / 2), risk.ravel()])

    def _risk(self, scene: Scene, center: Array, frame: Array, points: Array) -> Array:
        """Return the risk (times, points) at points (d, times, points) in the frame."""
        d, size = len(center), self._robot.footprint.radius
        obstacles = scene.obstacles[self._stages].transpose(1, 0, 2)
        places = (obstacles[..., :d] - center) @ frame
        hard = (obstacles[..., d] + 2 * size) ** 2
        soft = (obstacles[..., d] + size + obstacles[..., d + 1]) ** 2
        squares = sum((points[axis] - places[..., axis, None]) ** 2 for axis in range(d))
        inner, outer = 1 / hard[..., None], 1 / soft[..., None]
        near = np.maximum(1 - squares * inner, 0) + np.maximum(1 - squares * outer, 0) ** 2
        risk = near.sum(axis=0)
        for axis, row in enumerate(frame):
            along = center[axis] + sum(row[k] * points[k] for k in range(d))
            beyond = np.maximum(scene.arena[axis] - along, scene.arena[d + axis] + along)
            risk += (1 + beyond / (2 * size)).clip(0.0, 2.0)
        return np.sqrt(risk)

    def follow(self, commands: Any) -> list[Guess]:
        """Simulate plans in the scene that was built last, and return their trajectories.

        The lowest-cost one comes first, and then the lowest-cost ones that take other paths.

        Args:
            commands: (plans, knots, d + 1), for up to 64 plans. The knots are spread evenly over
                the stages, and interpolated.
        """
        commands = np.asarray(commands, dtype=float)
        check_shape(commands.shape, self._robot.dimension)
        if len(commands) > MAX_GUESSES:
            raise InputError(f"at most {MAX_GUESSES} plans can be followed, not {len(commands)}")
        usable = commands[np.isfinite(commands).all(axis=(1, 2))]
        return [plan for plan, _ in self.best_plans(usable, len(usable))] if len(usable) else []

    def best_plans(self, commands: Array, count: int) -> list[tuple[Guess, float]]:
        """Return the best `count` distinct trajectories of finite commands, with their costs."""
        plans, knots, _ = commands.shape
        blocks, stages = -(-plans // LANES), self._primitives.shape[1]
        padded = np.zeros((commands.shape[2], knots, blocks * LANES))
        padded[:, :, :plans] = commands.transpose(2, 1, 0)
        staged = [interpolation_matrix(knots, stages) @ entry for entry in padded]
        for index, entry in enumerate(as_primitive(self._robot, staged)):
            whole = np.empty((stages, blocks, LANES))
            whole.reshape(stages, -1)[:] = entry
            self._primitives[:blocks, :, index] = whole.transpose(1, 0, 2)
        costs = self._rollouts.simulate(self._primitives[:blocks])[:plans]
        return self._rollouts.select(costs, min(count, plans))
