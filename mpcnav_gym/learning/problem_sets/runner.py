"""Runs `long` on single problems: loads one, gets a warm start's guesses, and refines them."""

import math
import zlib
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from time import process_time
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.controllers.guided.long_horizon import LongHorizonMPC
from mpcnav_gym.controllers.policy import Memory
from mpcnav_gym.controllers.registry import WARM_START_FILE, WARM_STARTS, make_part
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.controllers.warm_starts import as_guesses, is_finite
from mpcnav_gym.learning.starts.problems import Given
from mpcnav_gym.native.translation.program import with_empty_memory
from mpcnav_gym.ocp.solution import Guess
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.task import Task


class Iterate(NamedTuple):
    """A plan, its true cost (infinite if the solver failed), and the CPU seconds that it took."""

    plan: Guess
    cost: float
    seconds: float


class Scenes(NamedTuple):
    """The kernels' inputs for n problems (see `Kernels`), and a network's features of them."""

    common: NDArray[np.float32]
    rows: NDArray[np.float32]
    features: NDArray[np.float32]


class ProblemRunner:
    """Solves problems, each a flattened observation with no memory of earlier steps.

    Attributes:
        problem_size: The length of such an observation.
        plan_shapes: The shapes of a plan's actions and states.
    """

    def __init__(self, task: Task, options: Mapping[str, Any]) -> None:
        # This warm start cannot be translated, which avoids compiling a step that is never taken.
        self.controller = controller = LongHorizonMPC(task, **options, warm_start=Given(None))
        problem, self._arguments = controller.problem, (task, dict(options))
        self.problem_size = sum(controller.observation_layout.sizes.values())
        stages, states = problem.horizon, problem.model.states
        self.plan_shapes = (stages, problem.inputs), (stages + 1, states)
        self._actions, self._states = map(np.zeros, self.plan_shapes)
        self._problem, self._duals = np.zeros(self.problem_size), np.zeros(problem.penalty.shape)
        self._features = np.zeros(controller.commands.size)
        self._has_states, self._improves = np.zeros((2, 1), bool)

    def __reduce__(self) -> tuple[Any, ...]:
        return ProblemRunner, self._arguments

    def load(self, problem: Array, attempt: int = 0) -> Situation:
        """Load a problem. Each `attempt` makes `search` and `restart` try other primitives."""
        self._problem[:] = problem
        return self._prepare({"searches": _search_index(problem, attempt)})

    def _prepare(self, memory: Memory) -> Situation:
        observation = self.controller.observation_layout.parse(self._problem.copy())
        return self.controller.prepare(observation, memory)

    def scenes(self, problems: Array) -> Scenes:
        """Return the scenes of problems (n, size)."""
        rollouts, describe = self.controller.search.rollouts, self._compiled_describe
        parts = (rollouts.common, rollouts.rows, self._features)
        scenes = Scenes(*(np.empty((len(problems), *part.shape), np.float32) for part in parts))
        for index, problem in enumerate(problems):
            self._problem[:] = problem
            describe()
            scenes.common[index], scenes.rows[index], scenes.features[index] = parts
        return scenes

    @cached_property
    def _compiled_describe(self) -> Callable[[], Any]:
        return with_empty_memory(self._describe)

    def _describe(self, memory: Memory) -> None:
        self._features[:] = self.controller.commands.features(self._prepare(memory))

    def start(self, start: Any, guesses: int) -> "GuessSource":
        """Build a warm start from anything that `warm_start=` takes, for at most `guesses`."""
        controller = self.controller
        controller.options = controller.options.replace(guesses=guesses)
        built = make_part("start", start, WARM_STARTS, "guess", controller, WARM_START_FILE)
        return GuessSource(self, built, controller.options.guesses)

    def refine(self, problem: Array, guess: Guess) -> Iterator[Iterate]:
        """Yield the guess made dynamically feasible, and then each of `long`'s iterates from it."""
        step, self._problem[:] = self._compiled_iterate, problem
        self._actions[:], self._duals[:] = guess.actions, 0.0
        self._has_states[0], self._improves[0] = guess.states is not None, False
        self._states[:] = 0.0 if guess.states is None else guess.states
        while True:
            started = process_time()
            cost = step()
            seconds = process_time() - started
            self._has_states[0] = self._improves[0] = True
            yield Iterate(Guess(self._actions.copy(), self._states.copy()), cost, seconds)

    @cached_property
    def _compiled_iterate(self) -> Callable[[], Any]:
        return with_empty_memory(self._iterate)

    def _iterate(self, memory: Memory) -> float:
        controller, situation = self.controller, self._prepare(memory)
        guess = Guess(self._actions, self._states if self._has_states[0] else None, self._duals)
        if self._improves[0]:
            solution = controller.solve_locally(controller.solver.solve, guess, situation)
        else:
            solution = controller.solve_locally(controller.solver.evaluate, guess, situation)
        if not solution.success:
            return math.inf
        self._actions[:], self._states[:] = solution.actions, solution.states
        if solution.duals is not None:
            self._duals[:] = solution.duals
        return solution.cost


def _search_index(problem: Array, attempt: int) -> int:
    """Return where in the library a search begins. It depends on the problem, not on its index."""
    return zlib.crc32(problem.tobytes()) + attempt


class GuessSource:
    """Gets a warm start's guesses. One that shares `long`'s scene is compiled, as in a run."""

    def __init__(self, runner: ProblemRunner, start: Any, guesses: int) -> None:
        self._runner, self.start, self.guesses = runner, start, guesses
        self._search_index = np.zeros(1, int)
        self._actions, self._states = (np.zeros((guesses, *one)) for one in runner.plan_shapes)
        shared = runner.controller.shares_scene(start)
        self._compiled = with_empty_memory(self._propose) if shared else None

    def __call__(self, problem: Array, attempt: int = 0) -> tuple[list[Guess], float]:
        """Return the guesses that are free of NaN, and the CPU seconds that the start took."""
        runner = self._runner
        if self._compiled is None:
            situation = runner.load(problem, attempt)
            started = process_time()
            proposal = self.start.guess(situation)
            seconds = process_time() - started
            guesses = as_guesses(proposal, *runner.plan_shapes)[: self.guesses]
        else:
            runner._problem[:], self._search_index[0] = problem, _search_index(problem, attempt)
            started = process_time()
            count = int(self._compiled())
            seconds = process_time() - started
            guesses = list(map(Guess, self._actions[:count].copy(), self._states[:count].copy()))
        return [guess for guess in guesses if is_finite(guess)], seconds

    def _propose(self, memory: Memory) -> int:
        memory["searches"] = self._search_index[0]
        plans = self.start.evaluated_plans(self._runner._prepare(memory), self.guesses)
        for index, (plan, _) in enumerate(plans):
            self._actions[index], self._states[index] = plan.actions, plan.states
        return len(plans)
