"""The MPC loop that every method shares: predict, guess, solve, and fall back if that fails."""

import math
from abc import abstractmethod
from typing import Any, ClassVar, TypeVar

import casadi as ca
import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from mpcnav_gym.controllers.plan import shift
from mpcnav_gym.controllers.planner import HorizonOptions, Planner
from mpcnav_gym.controllers.policy import Memory
from mpcnav_gym.controllers.predictors import Forecast
from mpcnav_gym.controllers.registry import (
    TERMINAL_COST_FILE,
    TERMINAL_COSTS,
    WARM_START_FILE,
    WARM_STARTS,
    make_part,
)
from mpcnav_gym.controllers.safety.supervisor import Supervisor
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.controllers.terms.base import Term, robot_inputs
from mpcnav_gym.controllers.warm_starts import Shift, WarmStart, as_guesses, is_finite
from mpcnav_gym.errors import InputError
from mpcnav_gym.ocp.problem import Problem, time_points
from mpcnav_gym.ocp.solution import Guess, Solution, SolverOptions
from mpcnav_gym.ocp.solvers import make_solver
from mpcnav_gym.ocp.terms import Model, column
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import Robot
from mpcnav_gym.world.observation import Observation
from mpcnav_gym.world.task import Task

__all__ = ["MPC"]

MAX_OBSTACLES = 64


class MPCOptions(HorizonOptions, SolverOptions):
    obstacles: int = Field(default=5, ge=1, le=MAX_OBSTACLES)
    """How many obstacles get constraints."""
    margin: NonNegativeFloat = 0.2
    """The clearance to keep, in m."""
    warm_start: Any = "shift"
    """A name such as `shift`, `cold` or `learned`, a model file, a dataset, or a `WarmStart`,
    also as `module:Class`."""
    guard: bool | None = None
    """Fall back to the shifted solution if it costs less than the guess. On, except with `cold`."""
    terminal_cost: Any = None
    """`learned`, a model file, or a `Term` to add to the method's own."""
    terminal_weight: PositiveFloat = 10.0
    """The weight of a learned terminal cost, as a multiple of `position_weight`."""


OptionsT = TypeVar("OptionsT", bound=MPCOptions)


class MPC(Planner[OptionsT]):
    """A model, a list of terms, a predictor, a warm start and a solver.

    A method overrides `terms`. A step is `prepare`, then `optimise`, which starts from `guess`.

    Attributes:
        problem: The optimal control problem. After a step its tables hold that step's parameters.
        dropped_guesses: The number of proposed guesses with NaN or infinity since `reset`.
        shift_start: The warm start that gives the shifted solution.
        keeps_shifted: Whether that solution competes with the warm start's guesses (`guard`)."""

    options_type = MPCOptions
    revision = 1
    knows_shapes: ClassVar[bool] = False
    """If true, its constraints keep `margin` between true shapes, not between bounding circles."""
    seeks_goal: ClassVar[bool] = True
    """If false, stopping short of the goal is not reported as a stall."""
    always_brakes: ClassVar[bool] = False
    """If false, a plan that meets the method's own constraints is never overruled by braking."""

    def __init__(self, task: Task, **options: Any) -> None:
        super().__init__(task, **options)
        chosen = self.options
        steps = time_grid(task.dt, chosen.horizon, chosen.duration)
        self.plan_times = time_points(steps)
        self._terms = self.terms()
        self.terminal_cost: Term | None = None
        if (wanted := chosen.terminal_cost) is not None:
            self.terminal_cost = term = make_part(
                "terminal_cost", wanted, TERMINAL_COSTS, "build", self, TERMINAL_COST_FILE
            )
            self._terms = [*self._terms, term]
        self.problem = Problem(robot_model(task.robot), self._terms, steps)
        self.use_warm_start(chosen.warm_start, chosen.guard)
        self.solver = make_solver(self.problem, chosen)
        self.shift_start = Shift(self)
        self.supervisor = Supervisor(self)
        self.compile_step()

    @abstractmethod
    def terms(self) -> list[Term]:
        """Return the costs and constraints. Called once, with `task` and `options` set."""

    def use_warm_start(self, start: Any, guard: bool | None = None) -> None:
        """Take later initial guesses from `start`, which is anything that `warm_start=` takes."""
        self.warm_start: WarmStart = make_part(
            "warm_start", start, WARM_STARTS, "guess", self, WARM_START_FILE
        )
        self.keeps_shifted = start != "cold" if guard is None else guard

    @property
    def training_seeds(self) -> frozenset[int]:
        """The episodes that the warm start and the terminal cost have learned from."""
        parts = (self.warm_start, self.terminal_cost)
        return frozenset(seed for part in parts for seed in getattr(part, "training_seeds", ()))

    def reset(self) -> None:
        super().reset()
        self.dropped_guesses = 0

    def decide(self, observation: Observation, memory: Memory) -> tuple[Array, Solution]:
        situation = self.prepare(observation, memory)
        solution = self.optimise(situation)
        return self.supervisor(situation, solution), solution

    def follows_route(self) -> bool:
        """Tell whether the method follows a global path, which may lead away from the goal."""
        return self.uses_map

    def prepare(self, observation: Observation, memory: Memory) -> Situation:
        """Build the situation, and write it into the problem's tables."""
        situation = self.perceive(observation, memory)
        self.load(situation)
        return situation

    def perceive(self, observation: Observation, memory: Memory) -> Situation:
        """Compensate the delay, predict the obstacles, take the nearest and shift the last plan."""
        now, shifted = self.situation_at(observation, self.plan_times, memory), None
        if "plan" in memory:
            plan, made, duals = memory["plan"]
            if (elapsed := observation.time - made) < plan.times[-1] - 1e-9:
                shifted = shift(plan, elapsed, now.state, self.task.robot.angle_indices, duals)
        now.nearby = nearest_in_stable_order(now.forecast, self.options.obstacles, memory)
        now.shifted = shifted
        return now

    def load(self, situation: Situation) -> None:
        """Write a situation into the problem's tables."""
        self.problem.set_start(situation.state, situation.observation.last_actions[0])
        for term in self._terms:
            term.update(self.problem, situation)

    def optimise(self, situation: Situation) -> Solution:
        """Solve the loaded problem."""
        return self.solver.solve(self.guess(situation))

    def guess(self, situation: Situation) -> Guess:
        """Return the lowest-cost initial guess for the loaded problem."""
        if type(self.warm_start) is Shift:
            return self.warm_start.guess(situation)
        guesses = self.proposals(self.warm_start, situation)
        if self.keeps_shifted or not guesses:
            shifted = self.shift_start.guess(situation)
            # Without the last multipliers, a better guess can still take more iterations.
            guesses = [shifted] + [
                guess._replace(duals=shifted.duals) if guess.duals is None else guess
                for guess in guesses
            ]
        return guesses[0] if len(guesses) == 1 else min(guesses, key=self.guess_cost)

    def proposals(
        self, start: WarmStart, situation: Situation, most: int | None = None
    ) -> list[Guess]:
        """Return the finite ones among a warm start's first `most` guesses."""
        problem = self.problem
        shapes = (problem.horizon, problem.inputs), (problem.horizon + 1, problem.model.states)
        proposed = as_guesses(start.guess(situation), *shapes)[:most]
        guesses = [guess for guess in proposed if is_finite(guess)]
        self.dropped_guesses += len(proposed) - len(guesses)
        return guesses

    def guess_cost(self, guess: Guess) -> float:
        """Return a guess's cost in the loaded problem, or infinity if that is not finite."""
        cost = self.solver.evaluate(guess).cost
        return cost if math.isfinite(cost) else math.inf


def nearest_in_stable_order(forecast: Forecast, count: int, memory: Memory) -> Forecast:
    """Return the first `count` obstacles, each in the slot that it had at the last step.

    The solvers start from the last multipliers, which belong to slots.
    """
    ids = forecast.obstacles.ids[:count]
    before = memory.get("slots", ids)[: len(ids)]
    order = np.arange(len(ids))
    if len(before) < len(ids) or (before != ids).any():
        order[:], free = -1, np.full(len(ids), True)
        for slot in range(len(before)):
            same = free & (ids == before[slot])
            if same.any():
                order[slot] = same.argmax()
                free[order[slot]] = False
        order[order < 0] = np.flatnonzero(free)
    memory["slots"] = ids[order]
    return forecast[order]


def robot_model(robot: Robot) -> Model:
    """Return the robot as a discrete-time model whose output is its footprint's centre."""

    def advance(state: ca.SX, action: ca.SX, dt: ca.SX) -> ca.SX:
        return column(robot.advance_smoothly(state, robot_inputs(robot, action), dt))

    return Model(len(robot.state_names), len(robot.input_names), advance, robot.center)


def time_grid(period: float, horizon: int, duration: float | None) -> Array:
    """Return the stages' lengths in s: one control time step (`period`) each, or `duration` in all.

    To fill a duration they grow geometrically over the first quarter, and then stay the same.
    """
    if duration is None or math.isclose(duration, horizon * period):
        return np.full(horizon, period)
    if duration < horizon * period or horizon == 1:
        raise InputError(
            f"duration={duration:g} s does not suit horizon={horizon}: the first stage lasts one "
            f"period of {period:g} s, and none is shorter"
        )
    from scipy.optimize import brentq  # Slow to import, and only uneven grids need it.

    powers = np.minimum(np.arange(horizon) / max(horizon // 4, 1), 1)
    last = brentq(lambda ratio: period * np.sum(ratio**powers) - duration, 1, duration / period)
    return period * last**powers
