"""Runs the safety checks on an MPC's plan, and chooses the action to apply."""

from typing import Any

import numpy as np

from mpcnav_gym.controllers.plan import Plan
from mpcnav_gym.controllers.policy import Memory
from mpcnav_gym.controllers.safety import collision_check, stall_check
from mpcnav_gym.controllers.safety.stopping import brake, horizon_warning, on_grid, prepare
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.native.translation.hooks import in_python
from mpcnav_gym.ocp.solution import FEASIBILITY, Guess, Solution
from mpcnav_gym.robots.algebra import Array


class Supervisor:
    """Falls back after a failed solve, brakes for static obstacles, and reports stalls."""

    def __init__(self, mpc: Any) -> None:
        self._mpc = mpc
        prepare(mpc.task.robot, mpc.task.dt)
        too_short = horizon_warning(mpc.task.robot, mpc.plan_times[-1], mpc.options.margin)
        self._short_horizon = too_short if mpc.avoids_obstacles else None

    def __call__(self, situation: Situation, solution: Solution) -> Array:
        """Store a successful plan. Return its first action, or the fallback's if a check fails."""
        plan = Plan(self._mpc.plan_times, solution.states, solution.actions, solution.outputs)
        action, violation = plan.actions[0].copy(), solution.violation
        if solution.success:
            situation.memory["plan"] = plan, situation.observation.time, solution.duals
        if self._short_horizon:
            in_python(self._mpc.warn_once, situation.memory, self._short_horizon)
        verified = self._mpc.options.margin - violation if self._mpc.knows_shapes else 0.0
        if not solution.success:
            action = in_python(self._fall_back, situation, like=action, keys=("plan",))
        elif self._mpc.avoids_obstacles and collision_check.may_collide(
            situation, plan.positions, verified
        ):
            may_brake = self._mpc.always_brakes or violation > FEASIBILITY
            case = situation, plan, action, may_brake
            action = in_python(self._check, *case, like=action, keys=("plan",))
        if self._mpc.seeks_goal and stall_check.is_stalled(situation, self._mpc.follows_route()):
            in_python(self._explain_stall, situation, keys=(stall_check.MEMORY_KEY,))
        return action

    def _fall_back(self, situation: Situation) -> Array:
        """Follow the rest of the last good plan while it is clear, then brake or hover."""
        if situation.shifted is None:
            self._mpc.warn_once(situation.memory, "its solver finds no plan, so it brakes")
            return brake(self._mpc.task.robot, situation.state)
        actions = np.clip(situation.shifted.actions, -1.0, 1.0)
        action = actions[0].copy()
        if self._mpc.avoids_obstacles:
            rest = self._mpc.solver.evaluate(Guess(actions))
            plan = Plan(self._mpc.plan_times, rest.states, rest.actions, rest.outputs)
            return self._check(situation, plan, action, may_brake=True, stale=True)
        return action

    def _check(
        self, situation: Situation, plan: Plan, action: Array, may_brake: bool, stale: bool = False
    ) -> Array:
        """Warn of a colliding plan, and return its action or that of emergency braking."""
        if not self._mpc.options.stops:
            if collision_check.COLLIDES in situation.memory.get("warned", ()):
                return action  # The slow check could only repeat its warning.
            may_brake = False
        reason, stop = collision_check.check(
            situation, plan, action, may_brake=may_brake, stale=stale
        )
        if stop is not None:
            # The next solve starts from the stop: the plan may be stuck behind an obstacle.
            situation.memory["plan"] = on_grid(stop, plan.times), situation.observation.time, None
        if reason == collision_check.BRAKES:
            reason = _path_failure(situation.memory) or reason
        if reason is not None:
            self._mpc.warn_once(situation.memory, reason)
        return action if stop is None else stop.actions[0].copy()

    def _explain_stall(self, situation: Situation) -> None:
        if (reason := stall_check.explain(situation)) is not None:
            self._mpc.warn_once(situation.memory, _path_failure(situation.memory) or reason)


def _path_failure(memory: Memory) -> str | None:
    """Return why no global path was found, which explains more than a stop or a stall does."""
    return getattr(memory.get("route"), "failure", None)
