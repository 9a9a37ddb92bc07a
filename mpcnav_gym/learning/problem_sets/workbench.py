"""One problem at a time: posing it to `long`, asking a start, and refining a guess."""

import copy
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
    """What the kernels need of n problems (see `Kernels`), and a network's features of them."""

    common: NDArray[np.float32]
    rows: NDArray[np.float32]
    features: NDArray[np.float32]


class Workbench:
    """A problem is a flattened observation, met with no memory of earlier steps."""

    def __init__(self, task: Task, options: Mapping[str, Any]) -> None:
        # A start that is never translated spares the compiling of a step that is never taken.
        self.controller = controller = LongHorizonMPC(task, **options, warm_start=Given(None))
        problem, self._made_of = controller.problem, (task, dict(options))
        self._problem = np.zeros(sum(controller.observation_layout.sizes.values()))
        self._actions = np.zeros((problem.horizon, problem.inputs))
        self._states = np.zeros((problem.horizon + 1, problem.model.states))
        self._duals, self._features = (
            np.zeros(problem.penalty.shape),
            np.zeros(controller.commands.size),
        )
        self._has_states, self._improves = np.zeros((2, 1), bool)

    def __reduce__(self) -> tuple[Any, ...]:
        return Workbench, self._made_of

    def pose(self, problem: Array, attempt: int = 0) -> Situation:
        """Load a problem. Each `attempt` has `search` and `restart` try other manoeuvres."""
        self._problem[:] = problem
        return self._pose({"searches": _turn(problem, attempt)})

    def _pose(self, memory: Memory) -> Situation:
        return self.controller.prepare(
            self.controller.observation_layout.parse(self._problem.copy()), memory
        )

    def scenes(self, problems: Array) -> Scenes:
        """Return the arrays of problems (n, size)."""
        rollouts, survey = self.controller.search.rollouts, self._survey
        parts = (rollouts._common, rollouts._rows, self._features)
        scenes = Scenes(*(np.empty((len(problems), *part.shape), np.float32) for part in parts))
        for index, problem in enumerate(problems):
            self._problem[:] = problem
            survey()
            scenes.common[index], scenes.rows[index], scenes.features[index] = parts
        return scenes

    @cached_property
    def _survey(self) -> Callable[[], Any]:
        return with_empty_memory(self._describe)

    def _describe(self, memory: Memory) -> None:
        self._features[:] = self.controller.commands.features(self._pose(memory))

    def start(self, start: Any, guesses: int) -> "Asker":
        """Return anything that `warm_start=` takes, built for at most this many guesses."""
        controller = self.controller
        controller.options = controller.options.replace(guesses=guesses)
        built = make_part("start", start, WARM_STARTS, "guess", controller, WARM_START_FILE)
        return Asker(self, built, controller.options.guesses)

    def refine(self, problem: Array, guess: Guess) -> Iterator[Iterate]:
        """Yield the guess made to obey the dynamics, and then each of `long`'s iterations on it."""
        step, self._problem[:] = self._step, problem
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
    def _step(self) -> Callable[[], Any]:
        return with_empty_memory(self._iterate)

    def _iterate(self, memory: Memory) -> float:
        controller, situation = self.controller, self._pose(memory)
        guess = Guess(self._actions, self._states if self._has_states[0] else None, self._duals)
        if self._improves[0]:
            solution = controller._localised(controller.solver.solve, guess, situation)
        else:
            solution = controller._localised(controller.solver.evaluate, guess, situation)
        if not solution.success:
            return math.inf
        self._actions[:], self._states[:] = solution.actions, solution.states
        if solution.duals is not None:
            self._duals[:] = solution.duals
        return solution.cost


def _turn(problem: Array, attempt: int) -> int:
    """A problem's luck is its own, wherever it stands in a set."""
    return zlib.crc32(problem.tobytes()) + attempt


class Asker:
    """Gets a start's guesses. One that shares `long`'s scene runs compiled, as in closed loop."""

    def __init__(self, bench: Workbench, start: Any, guesses: int) -> None:
        self._bench, self.start, self.guesses = bench, start, guesses
        self._turn = np.zeros(1, int)
        self._actions = np.zeros((guesses, *bench._actions.shape))
        self._states = np.zeros((guesses, *bench._states.shape))
        if getattr(start, "_owner", None) is bench.controller:
            self.start = start = copy.copy(start)
            start._count = guesses
        self._compiled = (
            with_empty_memory(self._propose) if bench.controller._prices_its_own(start) else None
        )

    def __call__(self, problem: Array, attempt: int = 0) -> tuple[list[Guess], float]:
        """Return the guesses that are free of NaN, and the CPU seconds that the start took."""
        bench = self._bench
        if self._compiled is None:
            situation = bench.pose(problem, attempt)
            started = process_time()
            proposal = self.start.guess(situation)
            seconds = process_time() - started
            shapes = bench._actions.shape, bench._states.shape
            guesses = as_guesses(proposal, *shapes)[: self.guesses]
        else:
            bench._problem[:], self._turn[0] = problem, _turn(problem, attempt)
            started = process_time()
            count = int(self._compiled())
            seconds = process_time() - started
            guesses = list(map(Guess, self._actions[:count].copy(), self._states[:count].copy()))
        return [guess for guess in guesses if is_finite(guess)], seconds

    def _propose(self, memory: Memory) -> int:
        memory["searches"] = self._turn[0]
        plans = self.start._priced(self._bench._pose(memory))
        for index, (plan, _) in enumerate(plans):
            self._actions[index], self._states[index] = plan.actions, plan.states
        return len(plans)
