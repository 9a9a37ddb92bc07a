"""The initial guess of an offline plan: an RRT's path, a reference along it, and a rollout."""

import math
from contextlib import suppress

import numpy as np

from mpcnav_gym.controllers.planning.rrt import RrtConnect, arc_lengths, points_at
from mpcnav_gym.controllers.routes.timed_route import braking
from mpcnav_gym.controllers.terms.tracking import Reference
from mpcnav_gym.errors import InputError
from mpcnav_gym.ocp.solution import Guess
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Robot
from mpcnav_gym.world.free_space import FreeSpace
from mpcnav_gym.world.mapping.lattice import NoPathError

_GUESS_MARGINS = (0.1, 0.02)
"""The guess's distance beyond the clearance at rest: the first of these with a path, in m."""
LIMIT_RESERVE = 0.005
"""The share of each state limit that the solver leaves unused."""


def find_path(
    space: FreeSpace, start: Array, goal: Array, least: float, runs: int, seed: int
) -> Array:
    """Return the corners (n, d) of the shortest path in `runs` of the RRT.

    `least` is the distance in m that a plan keeps between the robot's centre and everything.
    """
    ends = np.array([start, goal])
    distances = space.distance(ends)
    for name, point, distance in zip(("start", "goal"), ends, distances, strict=True):
        if distance < least + _GUESS_MARGINS[-1]:
            place = ", ".join(f"{value:g}" for value in point)
            raise InputError(
                f"the {name} ({place}) is {max(distance, 0):.3g} m from an obstacle, "
                f"but a plan needs {least + _GUESS_MARGINS[-1]:.3g} m around the robot's centre"
            )
    rng, around = np.random.default_rng(seed), 3.0 + math.dist(start, goal) / 4
    # A wide path nearby is the best guess, and a narrow one far off the last resort.
    attempts = [(_GUESS_MARGINS[0], around, 2000), (_GUESS_MARGINS[0], 3 * around, 4000)]
    for margin, spread, samples in [*attempts, (_GUESS_MARGINS[1], 6 * around, 20_000)]:
        region = space.clip(np.array([ends.min(axis=0) - spread, ends.max(axis=0) + spread]))
        clearance = min(least + margin, *distances)
        try:
            paths = [RrtConnect(space, ends, clearance, region, rng, samples).run()]
        except NoPathError as error:
            failure = error
            continue
        for _ in range(runs - 1):
            with suppress(NoPathError):
                paths += [RrtConnect(space, ends, clearance, region, rng, samples).run()]
        return min(paths, key=lambda path: arc_lengths(path)[-1])
    raise failure


def _progress(robot: Robot, length: float, times: Array) -> tuple[Array, float]:
    """Return the distances covered from rest to rest at top speed, and the time that takes."""
    deceleration = braking(robot)
    top = min((1 - LIMIT_RESERVE) * robot.v_max, math.sqrt(deceleration * length)) + 1e-9
    ramp = top / deceleration
    total = length / top + ramp
    now = np.minimum(times, total)
    slowing = np.maximum(now - total + ramp, 0.0)
    speeding = np.minimum(now, ramp)
    return top * (now - speeding) + deceleration * (speeding**2 - slowing**2) / 2, total


def reference_along(robot: Robot, path: Array, goal: Array, times: Array, guide: bool) -> Reference:
    """Return Algorithm 2's reference; without `guide`, the goal, which may lead to dead ends."""
    length, size = arc_lengths(path)[-1], robot.dimension
    covered, total = _progress(robot, length, times)
    arrived = (times >= min(total, times[-1])) | (not guide)
    positions = points_at(path, np.where(arrived, length, covered))
    velocities = np.gradient(positions, times, axis=0) * ~arrived[:, None]
    if len(goal) == size:
        return Reference(positions, velocities, 0.0, 0.0)
    # A robot on wheels needs its heading for steering until it is there.
    return Reference(positions, velocities, goal[size], (arrived | (size == 3)).astype(float))


def follow(robot: Robot, start: Array, path: Array, times: Array) -> tuple[Guess, Array]:
    """Steer after a point that moves along the path, and return the rollout and the points."""
    length, lag = arc_lengths(path)[-1], 0.5 * robot.v_max / braking(robot) + 0.3
    arrival = min(0.8 * times[-1], 1.6 * _progress(robot, length, times)[1])
    seeds = points_at(path, length * np.minimum(times / arrival, 1.0))
    ahead = np.column_stack([np.interp(times + lag, times, axis) for axis in seeds.T])
    states, inputs = [start.tolist()], []
    for target, step in zip(ahead, np.diff(times).tolist(), strict=False):
        offset = target - robot.center(states[-1])
        gap = math.hypot(*offset)
        direction = (offset / max(gap, 0.05)).tolist()
        # `steer` is only stable at short periods, so its inputs are averaged over a long stage.
        parts = math.ceil(step / 0.05)
        state, total = states[-1], np.zeros(len(robot.input_names))
        for _ in range(parts):
            applied = robot.steer(state, direction, min(gap / lag, robot.v_max))
            state, total = robot.advance(state, applied, step / parts), total + applied
        states.append(state)
        # A command is one to be reached by the stage's end.
        inputs.append([state[index] for index in robot.command_indices] or total / parts)
    return Guess(robot.to_action(np.array(inputs)).clip(-1, 1), np.array(states)), seeds
