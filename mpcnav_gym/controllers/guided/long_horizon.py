"""The `long` policy: `guided`'s problem, with new candidate plans from its warm start alone."""

import math
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from mpcnav_gym.controllers.guided.commands import Commands
from mpcnav_gym.controllers.guided.search import MAX_GUESSES, CandidateSearch, SearchOptions
from mpcnav_gym.controllers.guided.term import LocalObjective
from mpcnav_gym.controllers.mpc import MPC, MPCOptions
from mpcnav_gym.controllers.scales import scales
from mpcnav_gym.controllers.scene.scene import SLOTS
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.controllers.terms.base import Term
from mpcnav_gym.controllers.terms.limits import StateLimits
from mpcnav_gym.controllers.warm_starts import Shift
from mpcnav_gym.ocp.solution import Guess, Solution
from mpcnav_gym.world.task import Task

_COST_JUMP = 0.05
"""If the plan's cost rises by this much, new candidates are requested at once."""

_MEAN_STAGE = 0.14
"""The mean stage length in s, unless `dt` is longer. `steer` must be stable over the longest."""

_MAX_EVASION_TIME = 1.5
"""The margins grow with the time to evade only up to this, in s. Wider ones close all gaps."""

TUNINGS: dict[str, dict[str, Any]] = {
    "*": {"horizon": 32, "predictor": "kalman"},
    "diff-drive": {
        "duration": 5.0,
        "caution": 0.7,
        "doubt": 1.3,
        "crowding": 1.0,
        "reaction_time": 1.2,
        "risk_weight": 10.0,
        # With margins this wide, a lower weight makes grazing an obstacle cost less than braking.
        "penalty": 2000.0,
        "limit_penalty": 3000.0,
    },
    "crazyflie": {"duration": 1.5},
    # These park a few centimetres from obstacles.
    "omnidirectional": {"margin": 0.01, "comfort": 0.06},
    "unicycle": {"margin": 0.01, "comfort": 0.06},
}
_LEAST_DURATIONS = {"compact": 3.2}
"""Robots whose only derived default is a duration in s, used if `horizon` steps are shorter."""


class LongHorizonOptions(SearchOptions, MPCOptions):
    obstacles: int = Field(default=3, ge=1, le=SLOTS)
    """How many obstacles each stage of the NMPC has constraints for."""
    limit_penalty: PositiveFloat = 30.0
    """The cost of exceeding a state limit by its own size for one stage."""
    guesses: int = Field(default=6, ge=1, le=MAX_GUESSES)
    """The most candidate plans that are taken from the warm start at a time."""
    rivalry: NonNegativeFloat = 0.3
    """The best candidate is refined too if it costs at most this much more than the plan."""
    search_period: NonNegativeFloat = 0.09
    """The time between requests for candidates while the plan's cost does not rise, in s."""
    refine: bool = True
    """If false, the lowest-cost plan is followed without NMPC iterations."""


class LongHorizonMPC(MPC[Any]):
    """Refines the last plan and its warm start's best candidate, and follows the lower-cost one.

    Attributes:
        search: Builds each step's scene, and simulates and evaluates plans in it.
        commands: For a learned warm start: the scene as features, and commands as plans.
    """

    options_type: ClassVar[Any] = LongHorizonOptions
    tunings: ClassVar = TUNINGS
    uses_map = True
    hand_tuned = tuple(TUNINGS)
    revision = 3
    knows_shapes = always_brakes = translatable = True

    @classmethod
    def derived_defaults(cls, task: Task) -> dict[str, Any]:
        """Return a horizon and margins that grow with the time the robot takes to evade."""
        if task.robot.dimension == 3:
            return {}
        if task.robot.name in _LEAST_DURATIONS:
            return {"duration": _LEAST_DURATIONS[task.robot.name]}
        own, agility = scales(task.robot), task.robot.agility
        slowness = min(own.stop_time + agility.turning_radius / own.speed, _MAX_EVASION_TIME)
        duration = max(4.0, 4 * own.stop_time)
        stages = duration / max(task.dt, _MEAN_STAGE)
        return {
            "horizon": min(max(round(stages), 24), 100),
            "duration": duration,
            "caution": 0.3 + slowness / 3,
            "doubt": 1.0 + slowness / 4,
            "reaction_time": 1.0 + slowness / 6,
            "risk_weight": 6.0 + 10 * slowness / 3,
            "crowding": min(slowness / 1.2, 1.0),
            "recall": 4.0,
            "penalty": 1000.0,
            "limit_penalty": 3000.0,
        }

    def terms(self) -> list[Term]:
        chosen = self.options
        self.search = CandidateSearch(self.task, chosen, self.plan_times, self.warn_once)
        self.commands = Commands(self.search)
        self._objective = LocalObjective(self.search.objective, chosen.obstacles)
        return [self._objective, StateLimits(self.task, chosen.limit_penalty, floor_margin=None)]

    def load(self, situation: Situation) -> None:
        super().load(situation)
        situation.scene = self.search.build(situation)

    def guess(self, situation: Situation) -> Guess:
        """Return the shifted plan; without `guard`, the lowest-cost candidate if there is one."""
        candidates = [] if self.keeps_shifted else self._candidates(self.warm_start, situation)
        return _lowest_cost(candidates)[0] if candidates else self.shift_start.guess(situation)

    def optimise(self, situation: Situation) -> Solution:
        best, now = self._refine(self.guess(situation), situation), situation.observation.time
        searched, expected = situation.memory.get("searched", (-math.inf, 0.0))
        if now - searched >= self.options.search_period or not best.cost < expected + _COST_JUMP:
            starts = self.candidate_sources()
            candidates = [plan for one in starts for plan in self._candidates(one, situation)]
            if candidates:
                best = self._better_of(best, *_lowest_cost(candidates), situation)
            situation.memory["searched"] = now, best.cost
            if best.success:
                self.search.report_progress(situation, best.states)
        return best

    def candidate_sources(self) -> list[Any]:
        """Return the warm starts whose plans compete with the last plan."""
        competes = self.keeps_shifted and type(self.warm_start) is not Shift
        return [self.warm_start] if competes else []

    def _candidates(self, start: Any, situation: Situation) -> list[tuple[Guess, float]]:
        """Return a warm start's plans, each as a whole trajectory with its cost in the scene."""
        if self.shares_scene(start):
            return start.evaluated_plans(situation, self.options.guesses)
        usable = self.proposals(start, situation, self.options.guesses)
        plans = [self.solve_locally(self.solver.evaluate, guess, situation) for guess in usable]
        return [(Guess(plan.actions, plan.states), plan.cost) for plan in plans]

    def shares_scene(self, start: Any) -> bool:
        """Tell whether a warm start evaluates its own plans in this controller's scene."""
        return getattr(start, "scene_owner", None) is self

    def _better_of(self, best: Solution, guess: Guess, cost: float, now: Situation) -> Solution:
        """Return the refined plan, or the candidate refined too if that then costs less."""
        assert guess.states is not None
        d = self.task.robot.dimension
        # Refining a candidate close to the plan would only find the plan again.
        distance = np.abs(guess.states[:, :d] - best.states[:, :d]).max()
        distinct = not distance < self.task.robot.footprint.radius
        if not cost < best.cost + distinct * self.options.rivalry:
            return best
        refined = self._refine(guess, now)
        return refined if refined.cost < best.cost else best

    def _refine(self, guess: Guess, situation: Situation) -> Solution:
        improve = self.solver.solve if self.options.refine else self.solver.evaluate
        return self.solve_locally(improve, guess, situation)

    def solve_locally(self, solve: Any, guess: Guess, situation: Situation) -> Solution:
        """Return `solve(guess)` with constraints for the most critical obstacles near the guess.

        The solution's cost is that in the whole scene, and infinite for a failure.
        """
        states = self.solver.evaluate(guess).states if guess.states is None else guess.states
        self._objective.localise(self.problem, situation.scene, states)
        solution = solve(guess)
        cost_of = self.search.rollouts.evaluate
        solution.cost = cost_of(solution.states, solution.actions) if solution.success else math.inf
        return solution


def _lowest_cost(plans: list[tuple[Guess, float]]) -> tuple[Guess, float]:
    best = plans[0]
    for plan in plans[1:]:
        best = plan if plan[1] < best[1] else best
    return best
