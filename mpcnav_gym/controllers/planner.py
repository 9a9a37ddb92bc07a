"""A controller that makes a plan at every step, in Python or as one compiled call."""

import time
from abc import abstractmethod
from contextlib import suppress
from typing import Any, ClassVar, TypeVar

from pydantic import Field, NonNegativeFloat, PositiveFloat

from mpcnav_gym.controllers.compiled_step import CompiledStep
from mpcnav_gym.controllers.delay import DelayCompensator
from mpcnav_gym.controllers.plan import Plan, SolveRecord
from mpcnav_gym.controllers.policy import Controller, Memory
from mpcnav_gym.controllers.predictors import Predictor
from mpcnav_gym.controllers.registry import PREDICTORS, make_part
from mpcnav_gym.native.translation.emitter import Untranslatable
from mpcnav_gym.ocp.solution import Solution
from mpcnav_gym.options import Options
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.observation import Observation
from mpcnav_gym.world.task import Task

MAX_HORIZON = 1000

_COUNTERS = ("last_solve", "failures", "dropped_guesses", "_memories", "_memory_format")


class PlannerOptions(Options):
    """What every planner is told of the present and the future."""

    delay: NonNegativeFloat = 0.0
    """The time from an observation until its action takes effect, in s."""
    predictor: Any = "linear"
    """`linear`, `static`, `classifier`, `kalman`, or a `Predictor`."""


class HorizonOptions(PlannerOptions):
    """What the MPCs and the sampling planners share."""

    horizon: int = Field(default=30, ge=1, le=MAX_HORIZON)
    """The number of stages."""
    duration: PositiveFloat | None = None
    """If set, stages grow from one control period so that together they last this long, in s."""
    stops: bool = True
    """Brake when a plan leads into something that stands. If false, only warn."""


OptionsT = TypeVar("OptionsT", bound=PlannerOptions)


class Planner(Controller[OptionsT]):
    """Runs `decide` and keeps its records. A subclass ends its `__init__` with `compile_step`."""

    translatable: ClassVar[bool] = False
    """If true, `predict` is one compiled call, provided that all parts can be translated."""
    _compiled: Any = None

    def __init__(self, task: Task, **options: Any) -> None:
        super().__init__(task, **options)
        chosen = self.options
        self._compensate = DelayCompensator(task, chosen.delay)
        self.predictor: Predictor = make_part(
            "predictor", chosen.predictor, PREDICTORS, "forecast", task
        )

    @abstractmethod
    def decide(self, observation: Observation, memory: Memory) -> tuple[Array, Solution]:
        """Return the action, and the plan that was found."""

    def compile_step(self, times: Array) -> None:
        """Take the grid (N + 1,) of the plans in s, and translate the step if that is possible."""
        self._plan_times = times
        # A user's subclass may change its terms between steps, which compiled code would not see.
        if self.translatable and type(self).__module__.startswith(f"{__package__}."):
            with suppress(Untranslatable):
                self._compiled = CompiledStep(self, times)

    def act(self, observation: Observation, memory: Memory) -> Array:
        started = time.perf_counter()
        action, solution = self.decide(observation, memory)
        plan = Plan(self._plan_times, solution.states, solution.actions, solution.outputs)
        self.failures += not solution.success
        seconds = time.perf_counter() - started
        self.last_solve = SolveRecord(
            solution.success, solution.iterations, seconds, solution.cost, plan, solution.violation
        )
        return action

    def _act_on(self, flat: Array, slot: int, memory: Memory) -> Array:
        if self._compiled is not None and self._compiled.is_outdated():
            self._give_up_compiled_step()
        if self._compiled is None:
            return super()._act_on(flat, slot, memory)
        action, record = self._compiled(flat, slot, memory)
        vars(self)["last_solve"] = record
        if not record.success:
            self.failures += 1
        return action

    def __setattr__(self, name: str, value: Any) -> None:
        # The compiled step knows the parts that it was translated with, and no others.
        if getattr(self, "_compiled", None) is not None and name not in _COUNTERS:
            self._give_up_compiled_step()
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        # A copy may have to go on without a compiler, so it gets its memories as Python has them.
        memories = {slot: (now, dict(memory)) for slot, (now, memory) in self._memories.items()}
        for _, memory in memories.values() if self._compiled else ():
            self._compiled.release(memory)
        return super().__getstate__() | {"_memories": memories}

    def _give_up_compiled_step(self) -> None:
        compiled, vars(self)["_compiled"] = self._compiled, None
        for _, memory in self._memories.values() if compiled else ():
            compiled.release(memory)
