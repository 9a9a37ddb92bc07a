"""Applies an agent's training wrappers to batches of observations and actions."""

import pickle
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import cloudpickle
import gymnasium as gym
import numpy as np
from gymnasium.wrappers.utils import create_zero_array

from mpcnav_gym.errors import InputError
from mpcnav_gym.learning.rl.agents.normalizer import Normalizer
from mpcnav_gym.learning.rl.agents.unpickling import Unpickler
from mpcnav_gym.learning.rl.agents.wrapper_chain import Layer
from mpcnav_gym.policies.building import one_line
from mpcnav_gym.world.task import Task

_ACTING = ("rescale", "own action")
_STATEFUL = ("frames", "own observation")


class Replay:
    """Runs the layers of `wrapper_chain`.

    Each runs at its own period, the product of the repeats below it. `ages` are the control
    steps since each slot's episode began.

    Attributes:
        warnings: About wrappers that are left out.
    """

    def __init__(self, layers: Sequence[Layer], encode: Callable[[Any], Any], task: Task) -> None:
        self._encode, self._task, self.warnings = encode, task, list[str]()
        self._layers: list[tuple[int, Layer]] = []
        period = 1
        for layer in layers:
            if layer["kind"] == "repeat":
                period *= layer["count"]
            elif not ("pickled" in layer and self._is_noise(layer)):
                self._layers.append((period, layer))
        stateful = [every for every, layer in self._layers if layer["kind"] in _STATEFUL]
        self._shortest = min(stateful, default=period)
        self._memory: dict[int, Any] = {}

    def observe(self, batch: Any, ages: Any, check: bool = False) -> Any:
        """Return what the network sees, which only holds for the slots that are due to act."""
        if (ages % self._shortest).all():
            return None
        for place, (period, layer) in enumerate(self._layers):
            if layer["kind"] not in _ACTING:
                try:
                    batch = self._apply(place, batch, ages % period == 0, ages == 0)
                except (ValueError, KeyError, IndexError) as error:
                    if not check or isinstance(error, InputError):
                        raise
                    name = layer.get("name", layer["kind"])
                    cause = f"its {name} does not fit: {one_line(error)}"
                    raise InputError(f"the agent is for another env: {cause}") from None
        return batch

    def act(self, actions: Any, ages: Any) -> Any:
        """Return a copy of the network's actions as the env, or the MPC, takes them."""
        for place, (period, layer) in reversed(list(enumerate(self._layers))):
            if layer["kind"] in _ACTING:
                actions = self._apply(place, actions, ages % period == 0, ages == 0)
        return np.array(actions)

    def _apply(self, place: int, batch: Any, due: Any, starts: Any) -> Any:
        layer = self._layers[place][1]
        match layer["kind"]:
            case "features":
                return self._encode(batch)
            case "keys":
                return {key: batch[key] for key in layer["keys"]}
            case "flatten":
                parts = [batch[key] for key in layer["keys"]] or [batch]
                return np.hstack([part.reshape(len(due), -1) for part in parts])
            case "normalize":
                return Normalizer(layer["moments"], layer["limit"])(batch)
            case "rescale":
                return layer["offset"] + layer["slope"] * batch
        if starts.all():
            self._memory[place] = {}
        if layer["kind"] == "frames":
            return _stacked(layer, self._memory[place], batch, due, starts)
        wrappers = self._memory[place]
        for slot in np.flatnonzero(due).tolist():
            if starts[slot]:
                wrappers[slot] = _UserWrapper(layer, self._task)
            wrappers[slot].apply(_each(lambda rows: rows[slot].copy(), batch))  # noqa: B023
        outputs = [wrappers[slot].output for slot in range(len(due))]
        return _each(lambda *rows: np.array(rows), *outputs)

    def _is_noise(self, layer: Layer) -> bool:
        """Try a wrapper of the user's, and tell whether it is random noise, to be left out."""
        try:
            twins = [_UserWrapper(layer, self._task) for _ in range(2)]
            twins[0].input_space.seed(0)
            sample = _each(lambda value: np.clip(value, -1, 1), twins[0].input_space.sample())
            for twin in twins * 2:
                with np.errstate(all="ignore"):
                    twin.apply(_each(np.copy, sample))
        except Exception as error:
            cause = f"without the simulator it raises {one_line(error)}"
            raise InputError(f"cannot replay the wrapper {layer['name']}: {cause}") from error
        if pickle.dumps(twins[0].output) == pickle.dumps(twins[1].output):
            return False
        if not twins[0].keeps_spaces:
            raise InputError(f"cannot replay the wrapper {layer['name']}: it draws random numbers")
        self.warnings.append(f"the agent's wrapper {layer['name']} is random, and is not replayed")
        return True

    def __getstate__(self) -> dict[str, Any]:
        # A user's wrapper may hold lambdas.
        return vars(self) | {"_memory": cloudpickle.dumps(self._memory)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _memory=pickle.loads(state["_memory"]))


def _stacked(layer: Layer, memory: dict[str, Any], batch: Any, due: Any, starts: Any) -> Any:
    """Return the last frames, oldest first: (slots, count, ...), or `joined` on the last axis."""

    def push(key: str, new: Any, padding: Any) -> Any:
        frames = memory.setdefault(key, np.repeat(new[:, None], layer["count"], axis=1))
        frames[starts] = new[starts, None] if isinstance(padding, str) else padding
        frames[due] = np.concatenate([frames[due, 1:], new[due, None]], axis=1)
        return np.concatenate(frames.swapaxes(0, 1), -1) if layer.get("joined") else frames.copy()

    padding = layer.get("padding", 0)
    if not isinstance(batch, Mapping):
        return push("", batch, padding)
    paddings = padding if isinstance(padding, Mapping) else dict.fromkeys(batch, padding)
    return {key: push(key, new, paddings[key]) for key, new in batch.items()}


def _each(function: Callable[..., Any], *values: Any) -> Any:
    """Apply a function to arrays, or to dictionaries of them entry by entry."""
    if not isinstance(values[0], Mapping):
        return function(*values)
    return {key: _each(function, *[value[key] for value in values]) for key in values[0]}


class _StubEnv(gym.Env[Any, Any]):
    """Replaces the env below a wrapper: it returns a given observation, and keeps the action."""

    def __init__(self, observation_space: Any, action_space: Any, task: Task) -> None:
        self.observation_space, self.action_space = observation_space, action_space
        self.task, self.dt = task, task.dt
        self.observation, self.action = create_zero_array(observation_space), None

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        return self.observation, {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        self.action = action
        return self.observation, 0.0, False, False, {}


class _UserWrapper:
    """A user's wrapper in one episode, on a stub env.

    Attributes:
        input_space: That of the observations or actions that it transforms.
        output: Its result for the last input.
    """

    def __init__(self, layer: Layer, task: Task) -> None:
        stubs: dict[bool, _StubEnv] = {}

        class Attaching(Unpickler):
            def persistent_load(self, spaces: Any) -> _StubEnv:
                return stubs.setdefault(spaces[0], _StubEnv(spaces[1], spaces[2], task))

        self._wrapper = wrapper = Attaching(layer["pickled"]).load()
        self._acts, self.output = layer["kind"] == "own action", None
        side = "action_space" if self._acts else "observation_space"
        self.keeps_spaces = getattr(wrapper, side) == getattr(wrapper.env, side)
        self.input_space = getattr(wrapper if self._acts else wrapper.env, side)

    def apply(self, value: Any) -> None:
        wrapper, first = self._wrapper, self.output is None
        if not self._acts:
            wrapper.env.observation = value
            idle = create_zero_array(wrapper.action_space)
            self.output = (wrapper.reset() if first else wrapper.step(idle))[0]
            return
        if first:
            wrapper.reset()
        wrapper.step(value)
        self.output = wrapper.env.action
