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
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.native.translation.emitter import Untranslatable
from mpcnav_gym.ocp.solution import Solution
from mpcnav_gym.options import Options
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.observation import Observation
from mpcnav_gym.world.task import Task

MAX_HORIZON = 1000

_RUN_STATE = ("last_solve", "failures", "dropped_guesses", "memories")


class PlannerOptions(Options):
    """The delay compensation and the obstacle prediction of every planner."""

    delay: NonNegativeFloat = 0.0
    """The time from an observation until its action takes effect, in s."""
    predictor: Any = "linear"
    """`linear`, `static`, `classifier`, `kalman`, or a `Predictor`."""


class HorizonOptions(PlannerOptions):
    """The options that the MPCs and the sampling planners share."""

    horizon: int = Field(default=30, ge=1, le=MAX_HORIZON)
    """The number of stages."""
    duration: PositiveFloat | None = None
    """If set, stages grow from one control time step so that together they last this long, in s."""
    stops: bool = True
    """Brake when a plan leads into a static obstacle. If false, only warn."""


OptionsT = TypeVar("OptionsT", bound=PlannerOptions)


class Planner(Controller[OptionsT]):
    """Runs `decide` and records the result."""

    translatable: ClassVar[bool] = False
    """If true, `predict` is one compiled call, provided that all parts can be translated."""
    compiled_step: CompiledStep | None = None
    plan_times: Array
    """(N + 1,) the time grid of its plans, in s. A subclass sets it."""

    def __init__(self, task: Task, **options: Any) -> None:
        super().__init__(task, **options)
        self.compensate_delay = DelayCompensator(task, self.options.delay)
        self.predictor: Predictor = make_part(
            "predictor", self.options.predictor, PREDICTORS, "forecast", task
        )

    @abstractmethod
    def decide(self, observation: Observation, memory: Memory) -> tuple[Array, Solution]:
        """Return the action, and the plan that was found."""

    def situation_at(self, observation: Observation, times: Array, memory: Memory) -> Situation:
        """Compensate the delay, and predict the obstacles for `times` (T,) after it, in s."""
        state, goal = self.compensate_delay(observation), observation.goal
        seen = self.predictor.forecast(observation, times + self.options.delay, memory)
        return Situation(self.task, observation, state, goal, times, seen, seen, None, memory)

    def compile_step(self) -> None:
        """Translate the step to C if possible. Call it at the end of `__init__`."""
        # A user's subclass may change its terms between steps, which compiled code would not see.
        if self.translatable and type(self).__module__.startswith(f"{__package__}."):
            with suppress(Untranslatable):
                self.compiled_step = CompiledStep(self)

    def act(self, observation: Observation, memory: Memory) -> Array:
        started = time.perf_counter()
        action, solution = self.decide(observation, memory)
        plan = Plan(self.plan_times, solution.states, solution.actions, solution.outputs)
        self.failures += not solution.success
        seconds = time.perf_counter() - started
        self.last_solve = SolveRecord(
            solution.success, solution.iterations, seconds, solution.cost, plan, solution.violation
        )
        return action

    def act_on_flat(self, flat: Array, slot: int, memory: Memory) -> Array:
        if self.compiled_step is not None and self.compiled_step.is_outdated():
            self.drop_compiled_step()
        if self.compiled_step is None:
            return super().act_on_flat(flat, slot, memory)
        action, record = self.compiled_step(flat, slot, memory)
        vars(self)["last_solve"] = record
        if not record.success:
            self.failures += 1
        return action

    def __setattr__(self, name: str, value: Any) -> None:
        # The compiled step would go on using the part that is being replaced.
        if name not in _RUN_STATE:
            self.drop_compiled_step()
        super().__setattr__(name, value)

    def export_memories(self) -> dict[int, tuple[float, Memory]]:
        memories = super().export_memories()
        if self.compiled_step is not None:
            self.compiled_step.release(memories)
        return memories

    def drop_compiled_step(self) -> None:
        """Run all further steps in Python."""
        if self.compiled_step is not None:
            self.compiled_step.release(self.memories)
            del self.compiled_step
