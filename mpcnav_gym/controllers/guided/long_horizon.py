"""The `long` policy: `guided`'s problem, with fresh plans from its warm start alone."""

import math
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from mpcnav_gym.controllers.guided.commands import Commands
from mpcnav_gym.controllers.guided.search import MAX_GUESSES, CandidateSearch, SearchOptions
from mpcnav_gym.controllers.guided.term import LocalObjective
from mpcnav_gym.controllers.mpc import MPC, MPCOptions, time_grid
from mpcnav_gym.controllers.scales import scales
from mpcnav_gym.controllers.scene.scene import SLOTS
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.controllers.terms.base import Term
from mpcnav_gym.controllers.terms.limits import StateLimits
from mpcnav_gym.controllers.warm_starts import Shift
from mpcnav_gym.ocp.problem import time_points
from mpcnav_gym.ocp.solution import Guess, Solution
from mpcnav_gym.world.task import Task

_SURPRISE = 0.05
"""A rise in the plan's cost by this much calls for fresh plans at once."""

_STAGE = 0.14
"""The mean length of a stage in s, unless a period is longer. `steer` must bear the longest."""

_SLOWEST = 1.5
"""The margins grow with the time to give way only up to this, in s. Wider, they leave no gaps."""

TUNINGS: dict[str, dict[str, Any]] = {
    "*": {"horizon": 32, "predictor": "kalman"},
    "diff-drive": {
        "duration": 5.0,
        "caution": 0.7,
        "doubt": 1.3,
        "crowding": 1.0,
        "reaction_time": 1.2,
        "risk_weight": 10.0,
        # Beside margins this wide, a lower price makes grazing an obstacle cheaper than braking.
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
    """The options of `long`."""

    obstacles: int = Field(default=3, ge=1, le=SLOTS)
    """How many obstacles each stage of the NMPC has constraints for."""
    limit_penalty: PositiveFloat = 30.0
    """The cost of exceeding a state limit by its own size for one stage."""
    guesses: int = Field(default=6, ge=1, le=MAX_GUESSES)
    """The most fresh plans that are taken from the warm start at a time."""
    rivalry: NonNegativeFloat = 0.3
    """The cheapest is refined too if it costs at most this much more than the refined plan."""
    search_period: NonNegativeFloat = 0.09
    """The time between fresh plans while the plan's cost holds, in s."""
    refine: bool = True
    """If false, the cheapest plan is followed as it is."""


class LongHorizonMPC(MPC[Any]):
    """Refines the last plan and the best of its warm start's plans, and follows the cheaper.

    Attributes:
        search: Surveys each step's scene, and simulates and prices plans in it.
        commands: For a learned start: the scene as features, and a network's output as plans.
    """

    options_type: ClassVar[Any] = LongHorizonOptions
    tunings: ClassVar = TUNINGS
    uses_map = True
    hand_tuned = tuple(TUNINGS)
    revision = 3
    knows_shapes = always_brakes = translatable = True

    @classmethod
    def derived_defaults(cls, task: Task) -> dict[str, Any]:
        """Return a longer horizon and wider margins, the longer the robot takes to give way."""
        if task.robot.dimension == 3:
            return {}
        if task.robot.name in _LEAST_DURATIONS:
            return {"duration": _LEAST_DURATIONS[task.robot.name]}
        own, agility = scales(task.robot), task.robot.agility
        slowness = min(own.stop_time + agility.turning_radius / own.speed, _SLOWEST)
        duration = max(4.0, 4 * own.stop_time)
        stages = duration / max(task.dt, _STAGE)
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
        times = time_points(time_grid(self.task.dt, chosen.horizon, chosen.duration))
        self.search = CandidateSearch(self.task, chosen, times, self.warn_once)
        self.commands = Commands(self.search)
        self._objective = LocalObjective(self.search.objective, chosen.obstacles)
        return [self._objective, StateLimits(self.task, chosen.limit_penalty, floor_margin=None)]

    def load(self, situation: Situation) -> None:
        super().load(situation)
        situation.scene = self.search.build(situation, situation.forecast)

    def guess(self, situation: Situation) -> Guess:
        """Return the shifted plan; without `guard`, the cheapest fresh one if there is any."""
        fresh = [] if self.keeps_shifted else self._fresh(self.warm_start, situation)
        return _cheapest(fresh)[0] if fresh else self.shift_start.guess(situation)

    def optimise(self, situation: Situation) -> Solution:
        best, now = self._refine(self.guess(situation), situation), situation.observation.time
        searched, expected = situation.memory.get("searched", (-math.inf, 0.0))
        if now - searched >= self.options.search_period or not best.cost < expected + _SURPRISE:
            fresh = [plan for start in self._rivals() for plan in self._fresh(start, situation)]
            if fresh:
                best = self._challenge(best, *_cheapest(fresh), situation)
            situation.memory["searched"] = now, best.cost
            if best.success:
                self.search.review(situation, situation.forecast, best.states)
        return best

    def _rivals(self) -> list[Any]:
        """Return the starts whose plans challenge the last one."""
        return (
            [self.warm_start] if self.keeps_shifted and type(self.warm_start) is not Shift else []
        )

    def _fresh(self, start: Any, situation: Situation) -> list[tuple[Guess, float]]:
        """Return a start's plans, each as a whole trajectory with its cost in the scene."""
        if self._prices_its_own(start):
            return start._priced(situation)
        usable = self.proposals(start, situation, self.options.guesses)
        plans = [self._localised(self.solver.evaluate, guess, situation) for guess in usable]
        return [(Guess(plan.actions, plan.states), plan.cost) for plan in plans]

    def _prices_its_own(self, start: Any) -> bool:
        """Tell whether a start is one of ours, whose plans were simulated in this very scene."""
        return getattr(start, "_owner", None) is self and start._keeps_guess()

    def _challenge(
        self, best: Solution, fresh: Guess, cost: float, situation: Situation
    ) -> Solution:
        """Return the better of a refined plan and a fresh one."""
        assert fresh.states is not None
        d = self.task.robot.dimension
        # Refining one that goes the plan's own way would only find the plan again.
        apart = np.abs(fresh.states[:, :d] - best.states[:, :d]).max()
        novel = not apart < self.task.robot.footprint.radius
        if not cost < best.cost + novel * self.options.rivalry:
            return best
        rival = self._refine(fresh, situation)
        return rival if rival.cost < best.cost else best

    def _refine(self, guess: Guess, situation: Situation) -> Solution:
        improve = self.solver.solve if self.options.refine else self.solver.evaluate
        return self._localised(improve, guess, situation)

    def _localised(self, work: Any, guess: Guess, situation: Situation) -> Solution:
        """Return `work(guess)` among the threats near the guess, with its cost in the whole scene.

        That is infinite for a failure.
        """
        states = self.solver.evaluate(guess).states if guess.states is None else guess.states
        self._objective.localise(self.problem, situation.scene, states)
        solution = work(guess)
        judge = self.search.rollouts.judge
        solution.cost = judge(solution.states, solution.actions) if solution.success else math.inf
        return solution


def _cheapest(plans: list[tuple[Guess, float]]) -> tuple[Guess, float]:
    best = plans[0]
    for plan in plans[1:]:
        best = plan if plan[1] < best[1] else best
    return best
