"""MPC with discrete-time control barrier functions: Zeng, Zhang and Sreenath (2021)."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import casadi as ca
import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from mpcnav_gym.controllers.baselines.sampling import make_scene_builder
from mpcnav_gym.controllers.mpc import MPC, MPCOptions, robot_model
from mpcnav_gym.controllers.planner import MAX_HORIZON
from mpcnav_gym.controllers.scales import scales
from mpcnav_gym.controllers.scene.linearisation import descent, nearest_slots, wall_planes
from mpcnav_gym.controllers.scene.objective import Objective
from mpcnav_gym.controllers.scene.scene import SLOTS, Scene
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.controllers.terms.base import Term
from mpcnav_gym.controllers.terms.goal import GoalCost, GoalWeights
from mpcnav_gym.controllers.terms.limits import StateLimits
from mpcnav_gym.controllers.warm_starts import Shift
from mpcnav_gym.native.translation.hooks import translating
from mpcnav_gym.ocp.problem import Problem
from mpcnav_gym.ocp.solution import Guess, Solution
from mpcnav_gym.ocp.terms import Constraint, Stage, column
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.task import Task

_FIXED_MARGINS = {"doubt": 0.0, "patience": 1e9}
"""Unlike `guided`'s, the margins neither grow along the horizon nor shrink with time."""
_CONTACT_FACTOR = 10.0
"""A negative h costs this many times the `penalty`."""


class BarrierOptions(MPCOptions, GoalWeights):
    """The options of `cbf`."""

    horizon: int = Field(default=20, ge=1, le=MAX_HORIZON)
    obstacles: int = Field(default=4, ge=1, le=SLOTS)
    """How many obstacles each stage has a barrier for."""
    gamma: float = Field(default=0.1, gt=0, le=1)
    """γ, the share by which h may fall in one control time step. At 1 only h ≥ 0 remains."""
    margin: NonNegativeFloat = 0.05
    """The clearance between true shapes at which h is zero, in m."""
    caution: NonNegativeFloat = 0.3
    """The margin grows by the distance that an obstacle travels in this time, in s."""
    lookahead: PositiveFloat = 1.0
    """Each stage's target is this far beyond where top speed would take it on the path, in m."""
    penalty: PositiveFloat = 1e3
    """The cost of losing 1 m more of h than γ allows."""
    limit_penalty: PositiveFloat = 1e4
    """The cost of exceeding a state limit by its own size for one stage."""
    route: bool = False
    """Plan a global path out of dead ends. On a map one is always planned."""


class Barrier(Term):
    """h(xₖ₊₁) ≥ (1 − γ) h(xₖ), for the clearance h from each obstacle and wall, less the margin.

    A stage that lasts n periods has (1 − γ)ⁿ. The rows h ≥ 0 follow from these, and matter only
    where they cannot all hold: it is then better to approach too fast than to collide.
    """

    def __init__(self, objective: Objective, options: BarrierOptions) -> None:
        self.objective, self.options = objective, options
        stages = np.arange(len(objective.times))
        self._pairs = np.column_stack([stages, np.minimum(stages + 1, stages[-1])])
        periods = np.append(np.diff(objective.times), 0.0) / objective.task.dt
        self._kept = (1 - options.gamma) ** periods

    def build(self, stage: Stage) -> Iterator[Constraint]:
        model = robot_model(self.objective.task.robot)
        following = model.advance(stage.state, stage.action, stage.dt)
        now, then = self._h(stage, stage.state, "now"), self._h(stage, following, "then")
        penalty = self.options.penalty
        decayed = stage.parameter("kept") * now
        yield Constraint(then - decayed, 0.0, penalty=penalty, name="barriers")
        yield Constraint(now, 0.0, penalty=_CONTACT_FACTOR * penalty)

    def _h(self, stage: Stage, state: ca.SX, when: str) -> ca.SX:
        objective, count = self.objective, len(self.objective.circles)
        discs = stage.parameter(f"discs {when}", self.options.obstacles, 3)
        gaps = [objective.clearances(state, discs.T)]
        gaps.append(objective.arena_clearance(state, stage.parameter("arena", 4)))
        if count:
            planes = stage.parameter(f"planes {when}", count, 3)
            gaps.append(objective.plane_clearances(planes, state))
        return column(gaps) - self.options.margin

    def localise(self, problem: Problem, scene: Scene, states: Array, centers: Array) -> None:
        """Write the obstacles and walls nearest to a trajectory's states and centres (N + 1, 2)."""
        values, table, objective = problem.parameters, scene.obstacles, self.objective
        values["kept"][:], values["arena"][:] = self._kept, scene.arena
        discs = table[:, :, :3].copy()
        discs[:, :, 2] += table[:, :, 3] - objective.options.comfort
        offsets = discs[:, :, :2] - centers[:, None]
        gaps = np.sqrt(np.vecdot(offsets, offsets)) - discs[:, :, 2]
        nearest = nearest_slots(gaps, self.options.obstacles)
        values["discs now"][:] = discs[self._pairs[:, :1], nearest]
        values["discs then"][:] = discs[self._pairs[:, 1:], nearest]
        if len(objective.circles) and scene.walls is not None:
            values["planes now"][:] = wall_planes(objective, scene.walls, states, centers)
            values["planes then"][:] = values["planes now"][self._pairs[:, 1]]


class BarrierMPC(MPC[BarrierOptions]):
    """Drives to the goal while each clearance falls by at most the share γ in a step."""

    options_type = BarrierOptions
    can_fly = False
    uses_map = knows_shapes = translatable = True
    _scene: Scene

    @classmethod
    def derived_defaults(cls, task: Task) -> Mapping[str, Any]:
        size = scales(task.robot)
        duration = min(size.stop_time + 4 * size.pass_time, 6.0)
        return {
            "horizon": min(max(round(duration / task.dt), 10), 20),
            "duration": duration,
            "gamma": min(-math.expm1(-task.dt / (size.stop_time / 4 + size.pass_time)), 0.18),
            "max_iterations": min(math.ceil(task.dt / 0.05), 4),
        }

    def terms(self) -> list[Term]:
        task, chosen = self.task, self.options
        self.scene_builder = make_scene_builder(self, **_FIXED_MARGINS)
        self._barrier = Barrier(self.scene_builder.objective, chosen)
        return [GoalCost(task, chosen), StateLimits(task, chosen.limit_penalty), self._barrier]

    def load(self, situation: Situation) -> None:
        super().load(situation)
        situation.scene = self.scene_builder.build(situation)
        if not translating():
            vars(self)["_scene"] = situation.scene
        self._localise(situation.scene, self.shift_start.guess(situation))

    def optimise(self, situation: Situation) -> Solution:
        guess = self.guess(situation)
        if type(self.warm_start) is not Shift:
            self._localise(situation.scene, guess)
        solution = self.solver.solve(guess)
        if solution.success:
            self.scene_builder.report_progress(situation, solution.states)
        return solution

    def guess_cost(self, guess: Guess) -> float:
        self._localise(self._scene, guess)
        return super().guess_cost(guess)

    def follows_route(self) -> bool:
        return self.options.route or self.task.has_walls

    def _localise(self, scene: Scene, guess: Guess) -> None:
        """Write the barriers and each stage's goal, approximated around a guess.

        That goal lies in the global path's direction, as far off as the stage lags a top-speed run.
        """
        states = self.solver.evaluate(guess).states if guess.states is None else guess.states
        robot, goal = self.task.robot, scene.goal[:2]
        centers = np.array(robot.center(states.T)).T
        self._barrier.localise(self.problem, scene, states, centers)
        distances, to_go, along = descent(scene, centers)
        run = robot.v_max * self.problem.times + self.options.lookahead
        lead = (to_go - np.maximum(to_go[0] - run, 0)) / (np.hypot(*along.T) + 1e-9)
        far = distances[:, None] > self.task.goal_tolerance
        targets = centers + lead[:, None] * along
        self.problem.parameters["goal"][:, :2] = np.where(far, targets, goal)
