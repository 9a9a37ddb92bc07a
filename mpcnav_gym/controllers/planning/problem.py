"""The problem that every offline method is given, and the result that it returns."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, NonNegativeFloat, PositiveFloat

from mpcnav_gym.controllers.plan import Plan
from mpcnav_gym.controllers.planning.first_guess import find_path, follow
from mpcnav_gym.controllers.planning.rrt import arc_lengths
from mpcnav_gym.controllers.routes.timed_route import braking
from mpcnav_gym.errors import InputError
from mpcnav_gym.options import Options
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Robot
from mpcnav_gym.world.free_space import FreeSpace

_MAX_STEPS = 5000
FEASIBLE = 1e-4
"""The most by which a plan may miss the goal state, or exceed a limit as a share of it."""


class ProblemOptions(Options):
    """The options that all methods share. They alone decide the initial guess."""

    steps: int = Field(default=250, ge=2, le=_MAX_STEPS)
    """The number of stages, which are all equally long."""
    duration: PositiveFloat | None = None
    """In s. By default, twice what the guess's path takes at the robot's top speed."""
    margin: NonNegativeFloat = 0.02
    """The clearance of the robot's bounding circle or sphere, in m."""
    reserve: NonNegativeFloat = 0.002
    """The additional clearance that the solver keeps, in m."""
    guesses: int = Field(default=3, ge=1, le=1000)
    """The RRT runs this often, and the shortest path is the guess."""
    seed: int = Field(default=0, ge=0)
    """The RRT's seed."""


@dataclass(frozen=True)
class PlanningProblem:
    """The problem of moving from a state to rest at a goal, with an initial guess.

    Attributes:
        goal: A position, and perhaps a yaw within half a turn of the guess's on arrival.
        path: (n, d) the corners of the RRT's path, in m.
        guess: It follows that path, and its last state is at rest at the goal.
        seeds: (N + 1, d) the point of the path that each stage steers toward, in m.
    """

    robot: Robot
    space: FreeSpace
    goal: Array
    path: Array
    guess: Plan
    seeds: Array


@dataclass(frozen=True)
class PlanResult:
    """What `plan_trajectory` found.

    Attributes:
        success: The plan has no slack, keeps the limits, and ends at rest at the goal.
            For `gusto` it has also converged. Between stages that plan touches nothing,
            but it may enter the margin.
        plan: The last iterate that was accepted.
        guess: (n, d) the corners of the RRT's path, in m.
        costs: The objective after each iteration.
        violations: The most by which any constraint is missed after each, in SI units.
        seconds: CPU time, the RRT included, but not building or compiling the problem.
    """

    success: bool
    plan: Plan
    guess: Array
    costs: tuple[float, ...]
    violations: tuple[float, ...]
    seconds: float

    @property
    def iterations(self) -> int:
        """The number of CIAO iterations, or of GuSTO's convex problems."""
        return len(self.costs)

    @property
    def first_feasible(self) -> int | None:
        """The number of iterations after which there was a plan without slack."""
        return next((n for n, v in enumerate(self.violations, 1) if v <= FEASIBLE), None)


def make_problem(
    robot: Robot, space: FreeSpace, start: ArrayLike, goal: ArrayLike, options: ProblemOptions
) -> PlanningProblem:
    """Check the ends, find a path between them, and steer the robot along it."""
    size = robot.dimension
    state, target = _start_state(robot, start), _numbers("goal", goal, {size, size + 1})
    least = robot.footprint.radius + options.margin + options.reserve
    center = np.array(robot.center(state))
    path = find_path(space, center, target[:size], least, options.guesses, options.seed)
    stopping = robot.v_max / braking(robot)
    duration = options.duration or 2 * arc_lengths(path)[-1] / robot.v_max + 4 * stopping + 2.0
    if duration * robot.v_max * math.sqrt(size) < math.dist(path[0], path[-1]):
        raise InputError(f"duration={duration:g} s is too short to reach the goal at top speed")
    times = np.linspace(0, duration, options.steps + 1)
    run, seeds = follow(robot, state, path, times)
    assert run.states is not None
    heading = float(robot.heading(run.states[-1]))
    if len(target) > size:
        heading = target[size] = heading + math.remainder(target[size] - heading, math.tau)
    last = robot.state_at_rest(target[:size], heading)
    last[:size] += target[:size] - robot.center(last)
    # Steering does not turn the robot to the goal's attitude, so the time after arrival does.
    arrival = min(int((seeds == seeds[-1]).all(axis=1).argmax()), options.steps - 1)
    shares = np.interp(times, times[[arrival, -1]], [0.0, 1.0])
    states = run.states + np.outer(shares, last - run.states[-1])
    guess = Plan(times, states, run.actions, np.column_stack(robot.center(states.T)))
    return PlanningProblem(robot, space, target, path, guess, seeds)


def _start_state(robot: Robot, start: ArrayLike) -> Array:
    size = robot.dimension
    values = _numbers("start", start, {size, size + 1, len(robot.state_names)})
    if len(values) == len(robot.state_names):
        return values
    return robot.state_at_rest(values[:size], [*values, 0.0][size])


def _numbers(name: str, given: ArrayLike, lengths: set[int]) -> Array:
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or len(values) not in lengths or not np.isfinite(values).all():
        counts = " or ".join(map(str, sorted(lengths)))
        raise InputError(f"{name} needs {counts} finite numbers, got {given!r}")
    return values
