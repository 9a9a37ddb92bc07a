"""A planner's whole control step as one C call, translated from its Python methods."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from mpcnav_gym.controllers.plan import Plan, SolveRecord
from mpcnav_gym.controllers.policy import Memory
from mpcnav_gym.native.translation.program import Program
from mpcnav_gym.robots.algebra import Array

_STATISTICS = 4
"""Success, iterations, cost and violation."""
_PARTS = ("solver", "predictor", "warm_start", "search")


class CompiledStep:
    """Replaces `act` of one planner, as long as none of the planner's parts is changed.

    Raises:
        Untranslatable: A part is not of this package or needs Python, or there is no compiler.
    """

    def __init__(self, controller: Any, times: Array) -> None:
        robot, self._controller, self._times = controller.task.robot, controller, times
        self._observation = np.zeros(sum(controller.observation_layout.sizes.values()))
        # A row for each stage's state, action and position; the last has statistics and the action.
        states, inputs = len(robot.state_names), len(robot.input_names)
        self._results = np.zeros((len(times) + 1, _STATISTICS + states + inputs + robot.dimension))
        self._states = np.s_[:-1, :states]
        self._actions = np.s_[:-2, states : states + inputs]
        self._positions = np.s_[:-1, -robot.dimension :]
        self._statistics, self._action = (
            self._results[-1, :_STATISTICS],
            self._results[-1, -inputs:],
        )
        parts = [getattr(controller, name, None) for name in _PARTS]
        self._members = [getattr(part, "__dict__", {}) for part in parts]
        self._as_translated = list(map(dict, self._members))
        self.program = Program(self._step)
        self._bound: dict[int, tuple[Memory, Callable[[], float]]] = {}

    def __call__(self, flat: Array, slot: int, memory: Memory) -> tuple[Array, SolveRecord]:
        """Return the action for a flattened observation, and the step's record."""
        started = time.perf_counter()
        bound = self._bound.get(slot)
        if bound is None or bound[0] is not memory:
            bound = self._bound[slot] = memory, self.program.bind(memory)
        self._observation[:] = flat
        bound[1]()
        rows = self._results.copy()
        plan = Plan(self._times, rows[self._states], rows[self._actions], rows[self._positions])
        success, iterations, cost, violation = self._statistics.tolist()
        seconds = time.perf_counter() - started
        record = SolveRecord(success > 0, int(iterations), seconds, cost, plan, violation)
        return self._action.copy(), record

    def is_outdated(self) -> bool:
        """Tell whether an attribute or a method of a part has been replaced."""
        try:
            return self._members != self._as_translated
        except ValueError:  # by another array
            return True

    def release(self, memories: dict[int, tuple[float, Memory]]) -> None:
        """Convert a controller's `memories`, in place, to the form that Python steps use."""
        for _, memory in memories.values():
            self.program.unbind(memory)
        self._bound.clear()

    def _step(self, memory: Memory) -> None:
        controller, results = self._controller, self._results
        action, solution = controller.decide(
            controller.observation_layout.parse(self._observation), memory
        )
        results[self._states], results[self._actions] = solution.states, solution.actions
        results[self._positions], self._action[:] = solution.outputs, action
        self._statistics[:] = (
            solution.success,
            solution.iterations,
            solution.cost,
            solution.violation,
        )
