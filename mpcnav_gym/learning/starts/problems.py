"""Control steps as problems that can be stored, and posed again to any solver."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.controllers.mpc import MPC
from mpcnav_gym.controllers.plan import Plan
from mpcnav_gym.controllers.policy import Memory
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.errors import InputError
from mpcnav_gym.ocp.solution import Guess, Solution
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.observation import Observation, ObservationLayout

KINDS = ("ordinary", "first", "turned", "appeared")
"""Of steps. All but ordinary ones are hard: the last plan is missing, or mispredicted."""
STEP_ARRAYS = ("observation", "previous_observation", "previous_actions", "previous_states")
"""The arrays of a stored `Step`."""
_TURN = 0.2
"""A change of an obstacle's velocity within one step that counts as a turn, in m/s."""


class Step(NamedTuple):
    """One control step, with what came before it.

    Attributes:
        before: The observation one step earlier. None at an episode's first step.
        plan: The driving policy's plan then. None at the first step and after a failed solve.
    """

    observation: Observation
    before: Observation | None
    plan: Guess | None


class OfflineMPC:
    """A copy of a policy's MPC, which solves recorded steps to convergence.

    A predictor that filters over many steps sees only the two observations of a `Step`.

    Args:
        options: Of the solver, in place of the policy's.
    """

    def __init__(self, policy: Any, **options: Any) -> None:
        if not isinstance(policy, MPC):
            raise InputError(
                f"only an MPC policy has problems to solve, not {type(policy).__name__}"
            )
        plain = {"warm_start": "shift", "guard": None, "max_iterations": None, "tolerance": None}
        self.controller = type(policy)(policy.task, **dict(policy.options) | plain | options)
        self._layout = ObservationLayout(policy.task)

    def pose(self, step: Step, converge: bool = False) -> Situation:
        """Load a step's problem.

        Args:
            converge: Solve the step before it too, so that the shifted plan is this solver's own,
                multipliers included. Otherwise it is the driver's.
        """
        controller, plan = self.controller, step.plan
        memory: Memory = {}
        if step.before is not None:
            earlier = controller.perceive(step.before, memory)
            if converge:
                controller.load(earlier)
                solution = self.solve(earlier, plan)
                if solution.success:
                    plan = Guess(solution.actions, solution.states, solution.duals)
            if plan is not None and plan.states is not None:
                centers = np.array(controller.task.robot.center(plan.states.T)).T
                last = Plan(controller.problem.times, plan.states, plan.actions, centers)
                memory["plan"] = last, step.before.time, plan.duals
        return controller.prepare(step.observation, memory)

    def solve(self, situation: Situation, guess: Guess | None) -> Solution:
        """Solve the loaded problem from exactly this guess; None is the shifted plan."""
        self.controller.use_warm_start(Given(guess), guard=False)
        return self.controller.optimise(situation)

    def kind(self, step: Step) -> str:
        """Return which of the `KINDS` a step is. Only obstacles `within_reach` count."""
        if step.before is None:
            return "first"
        now, before = step.observation.obstacles, step.before.obstacles
        count = self.controller.options.obstacles
        known = before.ids[:count].tolist()
        for slot in np.flatnonzero(self.within_reach(step.observation)):
            if now.ids[slot] not in known:
                return "appeared"
            change = now.velocities[slot] - before.velocities[known.index(now.ids[slot])]
            if change @ change > _TURN**2:
                return "turned"
        return "ordinary"

    def within_reach(self, observation: Observation) -> NDArray[np.bool_]:
        """Tell which constrained obstacles could come inside the margin within the horizon."""
        robot, options = self.controller.task.robot, self.controller.options
        seen = observation.obstacles[: options.obstacles]
        distances = np.linalg.norm(seen.positions - robot.center(observation.state), axis=1)
        closing = robot.v_max + np.linalg.norm(seen.velocities, axis=1)
        room = distances - seen.radii - robot.footprint.radius - options.margin
        return room < closing * self.controller.problem.times[-1]

    def pack(self, step: Step) -> dict[str, Array]:
        """Return a step as arrays of fixed shapes. What is None becomes NaN."""
        problem, layout = self.controller.problem, self._layout
        now = layout.flatten(layout.pack(step.observation))
        arrays = {
            "observation": now,
            "previous_observation": np.full_like(now, np.nan),
            "previous_actions": np.full((problem.horizon, problem.inputs), np.nan),
            "previous_states": np.full((problem.horizon + 1, problem.model.states), np.nan),
        }
        if step.before is not None:
            arrays["previous_observation"] = layout.flatten(layout.pack(step.before))
        if step.plan is not None:
            arrays["previous_actions"][:], arrays["previous_states"][:] = step.plan[:2]
        return arrays

    def unpack(self, arrays: Mapping[str, NDArray[Any]]) -> Step:
        """The inverse of `pack`."""
        now, before, actions, states = (arrays[name].astype(float) for name in STEP_ARRAYS)
        return Step(
            self._layout.parse(now),
            None if np.isnan(before).any() else self._layout.parse(before),
            None if np.isnan(actions).any() else Guess(actions, states),
        )


def resample(plan: Plan, times: Array) -> Guess:
    """Return a plan on another grid of times (N + 1,), in s. Beyond its end the state is held."""
    if np.array_equal(plan.times, times):
        return Guess(plan.actions, plan.states)
    stages = np.searchsorted(plan.times[1:-1], (times[:-1] + times[1:]) / 2)
    states = np.column_stack([np.interp(times, plan.times, entry) for entry in plan.states.T])
    return Guess(plan.actions[stages], states)


def rank(solution: Solution) -> tuple[bool, float]:
    """Order solutions by their cost, with failures last."""
    return not solution.success, solution.cost


class Given(NamedTuple):
    """The warm start that always proposes the same initial guess."""

    given: Guess | None

    def guess(self, situation: Situation) -> Guess | None:
        return self.given
