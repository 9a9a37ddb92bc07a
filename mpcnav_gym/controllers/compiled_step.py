"""A planner's whole control step as one C call, translated from its Python methods."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from mpcnav_gym.controllers.plan import Plan, SolveRecord
from mpcnav_gym.controllers.policy import Memory
from mpcnav_gym.native.translation.program import Program
from mpcnav_gym.robots.algebra import Array

_PARTS = ("solver", "predictor", "warm_start", "search")


class CompiledStep:
    """Replaces `act` of one planner, as long as none of the planner's parts is changed.

    Raises:
        Untranslatable: A part is not of this package or needs Python, or there is no compiler.
    """

    def __init__(self, controller: Any) -> None:
        self._controller, self._times = controller, controller.plan_times
        robot, stages = controller.task.robot, len(self._times)
        self._observation = np.zeros(sum(controller.observation_layout.sizes.values()))
        self._states = np.zeros((stages, len(robot.state_names)))
        self._actions = np.zeros((stages - 1, len(robot.input_names)))
        self._positions = np.zeros((stages, robot.dimension))
        self._action, self._statistics = np.zeros(len(robot.input_names)), np.zeros(4)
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
        plan = Plan(self._times, self._states.copy(), self._actions.copy(), self._positions.copy())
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
        observation = self._controller.observation_layout.parse(self._observation)
        action, found = self._controller.decide(observation, memory)
        self._states[:], self._actions[:] = found.states, found.actions
        self._positions[:], self._action[:] = found.outputs, action
        self._statistics[:] = found.success, found.iterations, found.cost, found.violation
