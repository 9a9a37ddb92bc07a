"""The base of every controller: stable-baselines3's `predict` protocol, with memory per episode."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import Any, ClassVar, Generic, TypeAlias, TypeVar

import numpy as np

from mpcnav_gym.controllers.perception.front_end import FrontEnd, Scan
from mpcnav_gym.controllers.perception.pipeline import (
    FRONT_END,
    SCAN_ENTRIES,
    LidarPipeline,
    blind_spot_warning,
)
from mpcnav_gym.controllers.plan import SolveRecord
from mpcnav_gym.controllers.registry import CONTROLLERS
from mpcnav_gym.errors import ControlWarning, InputError
from mpcnav_gym.options import Options
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.robots.base import limit_change
from mpcnav_gym.world.observation import Observation, ObservationLayout
from mpcnav_gym.world.task import Task

__all__ = ["Controller"]

Memory: TypeAlias = dict[str, Any]
"""A controller's state within one episode. Each part keeps picklable values under its own key."""

OptionsT = TypeVar("OptionsT", bound=Options)


class Controller(ABC, Generic[OptionsT]):
    """A policy built from a `Task` alone, so it can drive a simulated or a real robot.

    State that carries over between steps belongs in the `memory` passed to `act`. Batches, resets
    and pickling then work without further code.

    Attributes:
        last_solve: The latest step's record (of a batch's last slot), or None.
        failures: The number of failed solves since `reset`.
        memories: Batch slot → (the time of its last observation in s, its `Memory`).
    """

    options_type: ClassVar[type[Options]] = Options
    tunings: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    """A robot's name, or "*" for all → the defaults that differ from the options' own."""
    hand_tuned: ClassVar[Collection[str]] = ()
    """The names of the robots that get `tunings` alone, and no `derived_defaults`."""
    uses_map: ClassVar[bool] = False
    """If false, a task with a map is refused, and under lidar walls come as static discs."""
    can_fly: ClassVar[bool] = True
    """If false, a robot that flies is refused."""
    avoids_obstacles: ClassVar[bool] = True
    """If false, the method ignores obstacles, and no safety check intervenes."""
    revision: ClassVar[int] = 0
    """Raised whenever the method is corrected, so that stored results can be told apart."""

    def __init__(self, task: Task, **options: Any) -> None:
        if task.map is not None and not self.uses_map:
            raise InputError(
                f"{type(self).__name__} cannot use a map and would drive into its walls; "
                "use 'ciao' or 'guided'"
            )
        if task.robot.dimension != 2 and not self.can_fly:
            raise InputError(
                f"{self.display_name()} is for ground robots; in the air, use 'guided' or 'mppi'"
            )
        self.task = task
        self.options: OptionsT = self.tuned_options(task, **options)
        self.given_options = options
        self.observation_layout = ObservationLayout(task)
        self._time_index = task.goal_size + len(task.robot.state_names)
        self._action_steps = task.robot.action_steps(task.dt)
        self._sensor_warning = blind_spot_warning(task) if self.avoids_obstacles else None
        self._lidar = None
        if task.lidar is not None:
            stops = self.avoids_obstacles and getattr(self.options, "stops", True)
            delay = getattr(self.options, "delay", 0.0) if stops else None
            self._lidar = LidarPipeline(task, not self.uses_map, delay)
        if self._sensor_warning:
            self.warn_once({}, self._sensor_warning)
        self.reset()

    @classmethod
    def tuned_options(cls, task: Task, **options: Any) -> Any:
        """Return the method's options for the task's robot.

        Each of these overrides those before it: the options' own defaults, `tunings["*"]`,
        `derived_defaults`, the robot's entry in `tunings`, and `options`.
        """
        name = task.robot.name
        derived = {} if name in cls.hand_tuned else cls.derived_defaults(task)
        named = {**cls.tunings.get(name, {}), **options}
        chosen: Any = cls.options_type(**{**cls.tunings.get("*", {}), **derived, **named})
        # No stage is shorter than the control time step, and a single stage cannot grow.
        if derived.get("duration") and "duration" not in named:
            horizon = getattr(chosen, "horizon", None)
            if horizon and (horizon == 1 or horizon * task.dt >= chosen.duration):
                return chosen.replace(duration=None)
        return chosen

    @classmethod
    def derived_defaults(cls, task: Task) -> Mapping[str, Any]:
        """Return the defaults that follow from the control time step and the robot's `Scales`.

        A `duration` among them is a lower bound on the horizon's duration.
        """
        return {}

    @abstractmethod
    def act(self, observation: Observation, memory: Memory) -> Array:
        """Return the action (inputs,) in [−1, 1]. `memory` is empty at an episode's first step."""

    @property
    def memory(self) -> Memory:
        """The current episode's memory (of a batch's first slot), empty before the first step."""
        return self.memories.get(0, (0.0, {}))[1]

    def export_memories(self) -> dict[int, tuple[float, Memory]]:
        """Return a shallow copy of `memories` that also works without a compiled step."""
        return {slot: (now, dict(memory)) for slot, (now, memory) in self.memories.items()}

    @property
    def perception(self) -> FrontEnd | None:
        """Under lidar, the current map and dynamic obstacles (of a batch's first slot)."""
        return self.memory.get(FRONT_END)

    def reset(self) -> None:
        """Forget all episodes."""
        self.last_solve: SolveRecord | None = None
        self.failures = 0
        self.memories: dict[int, tuple[float, Memory]] = {}

    def predict(
        self,
        observation: Mapping[str, Any],
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Array, None]:
        """Return (action, None) for an observation, or (actions, None) for a batch of them.

        A slot of a batch starts a new episode when its `time` is zero or has gone back, or when
        `episode_start` says so. Under lidar, a time that has gone back but not to zero is an error.

        Raises:
            InputError: The observation is invalid. The controller's state is then unchanged.
        """
        if not _is_batch(observation):
            fresh = episode_start is not None and bool(np.any(episode_start))
            return self._step(0, *self._read(observation), fresh), None
        batch = self._read_batch(observation)
        starts = np.zeros(len(batch), bool) if episode_start is None else np.ravel(episode_start)
        if len(starts) != len(batch):
            raise InputError(f"episode_start has {len(starts)} entries for a batch of {len(batch)}")
        return np.array([self._step(i, *seen, starts[i]) for i, seen in enumerate(batch)]), None

    def warn_once(self, memory: Memory, reason: str) -> None:
        """Issue a `ControlWarning`, once for each episode and reason.

        Python shows a `reason` once per run, provided that its text is the same in all episodes.
        """
        issued = memory.setdefault("warned", set())
        if reason not in issued:
            issued.add(reason)
            warnings.warn(f"{self.display_name()}: {reason}", ControlWarning, stacklevel=1)

    @classmethod
    def display_name(cls) -> str:
        """Return the registered name, or else the class's."""
        home = f"{cls.__module__}:{cls.__name__}".removeprefix(f"{__package__}.")
        return next((name for name, one in CONTROLLERS.items() if one.home == home), cls.__name__)

    def _read(self, observation: Mapping[str, Any]) -> tuple[Array, Scan | None]:
        flat = self.observation_layout.flatten(observation)
        return flat, None if self._lidar is None else self._lidar.read(observation, flat)

    def _read_batch(self, batch: Mapping[str, Any]) -> list[tuple[Array, Scan | None]]:
        wanted = [*self.observation_layout.sizes, *(SCAN_ENTRIES if self._lidar else ())]
        size, keys = len(batch["time"]), [key for key in wanted if key in batch]
        for key in keys:
            if np.shape(batch[key])[:1] != (size,):
                raise InputError(f"invalid observation: {key!r} is not a batch of {size}")
        return [self._read({key: batch[key][i] for key in keys}) for i in range(size)]

    def _step(self, slot: int, flat: Array, scan: Scan | None, fresh: bool) -> Array:
        now, (before, memory) = flat.item(self._time_index), self.memories.get(slot, (0.0, None))
        if fresh or now == 0 or (now < before and scan is None) or memory is None:
            memory = {}
            if self._sensor_warning:
                self.warn_once(memory, self._sensor_warning)
        if self._lidar and scan:
            self._lidar.perceive(scan, flat, memory)
        self.memories[slot] = now, memory
        action = self.act_on_flat(flat, slot, memory)
        if self._lidar:
            action = self._lidar.limit_speed(action, self.last_solve, flat, memory)
        if self._action_steps is None:
            return action
        last = flat[self._time_index + 1 :][: len(self._action_steps)]
        return limit_change(action, last, self._action_steps)

    def act_on_flat(self, flat: Array, slot: int, memory: Memory) -> Array:
        """Return the action for a flattened observation in one slot of a batch."""
        return self.act(self.observation_layout.parse(flat), memory)

    def __getstate__(self) -> dict[str, Any]:
        # Compiled code doesn't pickle, so a copy is built anew and given the memories.
        kept = ("task", "given_options", "last_solve", "failures")
        return {name: getattr(self, name) for name in kept} | {"memories": self.export_memories()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        type(self).__init__(self, state["task"], **state["given_options"])
        vars(self).update(state)


def _is_batch(observation: Any) -> bool:
    try:
        time = observation["time"]
    except (KeyError, IndexError, TypeError, ValueError):
        return False
    return (time.ndim if type(time) is np.ndarray else np.ndim(time)) >= 2
