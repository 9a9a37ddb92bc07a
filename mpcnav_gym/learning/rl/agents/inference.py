"""Completes an agent's layers, working out from its spaces those that nobody recorded."""

from typing import Any

import numpy as np
from gymnasium import spaces

from mpcnav_gym.envs.spaces import FAR, observation_boxes
from mpcnav_gym.errors import InputError
from mpcnav_gym.learning.rl.agents.loading import Trained
from mpcnav_gym.learning.rl.agents.wrapper_chain import HARMLESS, NOTE, Layer, rescaling, unseen
from mpcnav_gym.learning.rl.recipe import Recipe, feature_count
from mpcnav_gym.world.observation import ObservationLayout
from mpcnav_gym.world.task import Task

_TOLD_BY_SPACES = {
    *("FeatureObservation", "ActionRepeat", "SafeAction", "SubgoalAction", "GuessAction"),
    *("FrameStackObservation", "FlattenObservation", "FilterObservation"),
    *("RescaleAction", "ClipAction"),
}
_REMEDY = "save_agent records the wrappers of envs in its own process"


class Training:
    """What an agent was trained behind.

    Attributes:
        recipe: That of our own wrappers, with the repeats of all.
        sizes: Of the entries of the env's observation that it reads.
        doubts: Warnings about what had to be assumed or left out.
    """

    def __init__(self, trained: Trained, task: Task) -> None:
        self._trained, self._task = trained, task
        self._base, *self._above = trained.layers or [unseen(trained.network)]
        noted = [getattr(space, NOTE, None) for space in self._base["spaces"]]
        note = noted[0] or noted[1] or self._base.get("recipe")
        self._below = Recipe._read(note or {}) or Recipe(robot=task.robot.name, dt=task.dt)
        notes = [layer["recipe"] for layer in self._above if "recipe" in layer]
        self.recipe = Recipe._read(notes[-1] if notes else {}) or self._below
        counts = [layer["count"] for layer in self._above if layer["kind"] == "repeat"]
        self.recipe = self.recipe.replace(repeat=self._below.repeat * int(np.prod(counts)))
        self.sizes = ObservationLayout(task).sizes
        self.doubts: list[str] = []

    def finished(self) -> list[Layer]:
        """Return layers that `Replay` knows, from the env outward."""
        for name in set(self._base.get("names", ())) - HARMLESS - _TOLD_BY_SPACES:
            self._doubt(f"the agent was trained behind {name}, which is not replayed")
        layers = self._inferred(*self._base["spaces"])
        for layer in self._above:
            if layer["kind"] == "controller" and layers:
                cause = f"{layers[0].get('name', 'a wrapper')} stands between it and the env"
                layer = layer | {"kind": "refused", "cause": cause}
            if layer["kind"] == "refused":
                raise InputError(f"cannot replay the wrapper {layer['name']}: {layer['cause']}")
            if layer["kind"] == "opaque":
                self.doubts.append(
                    f"the agent was trained behind {layer['name']}, which is not replayed; one "
                    "that changes what it sees or does must be an Observation- or ActionWrapper"
                )
            elif layer["kind"] != "controller":
                layers.append(layer)
        return self._with_statistics(layers)

    def _with_statistics(self, layers: list[Layer]) -> list[Layer]:
        normalizer = self._trained.normalizer
        places = [i for i, layer in enumerate(layers) if layer["kind"] == "statistics"]
        if len(places) > 1:
            raise InputError("cannot replay the wrapper VecNormalize twice over")
        layers = [layer for layer in layers if layer["kind"] != "statistics"]
        if normalizer is None:
            return layers
        key, (mean, _) = next(iter(normalizer.moments.items()))
        space = self._trained.network.observation_space
        # Statistics of a single frame were taken before the frames were stacked.
        stacks = [i for i, layer in enumerate(layers) if layer["kind"] == "frames"]
        if mean.shape != (space[key] if key and hasattr(space, "spaces") else space).shape:
            places += stacks[-1:]
        layers.insert(
            [*places, len(layers)][0],
            {"kind": "normalize", "name": "VecNormalize", **vars(normalizer)},
        )
        return layers

    def _inferred(self, observations: Any, actions: Any) -> list[Layer]:
        recipe = self._below
        held = [{"kind": "repeat", "count": recipe.repeat}] * (recipe.repeat > 1)
        if recipe.features is not None:
            made, stack = [{"kind": "features"}], self._of_features(observations)
        elif isinstance(observations, spaces.Dict):
            made, stack = self._of_dictionary(observations)
        else:
            made, stack = self._of_flattened(observations)
        rescaled = self._of_actions(actions)
        replaced = (made or stack) and _limits(actions) != (-1, 1)
        noted = hasattr(observations, NOTE) or hasattr(actions, NOTE)
        if replaced and not noted and "names" not in self._base:
            self._doubt("wrappers replaced both spaces, so any action repeat or MPC is unknown")
        # Our wrappers note on what they are given, so a stack with a note lies below the repeat.
        return made + rescaled + (stack + held if hasattr(observations, NOTE) else held + stack)

    def _of_features(self, space: Any) -> list[Layer]:
        if self._below.lidar:
            self.sizes["lidar"] = self._below.lidar
        if not isinstance(space, spaces.Box) or (np.abs([space.low, space.high]) != FAR).any():
            raise _unknown("a wrapper such as NormalizeObservation changed the agent's features")
        size = feature_count(self._below.encoder(self._task), self.sizes)
        stack = self._stack(space.shape, size)
        # A TrainingEnv has only stable-baselines3's wrappers around it.
        if stack and stack[0].get("joined") and not self._below.drawn_seeds:
            if "FrameStackObservation" in self._base.get("names", ()):
                flat = {"kind": "flatten", "keys": []}
                return [*self._stack((stack[0]["count"], size), size), flat]
            self._doubt("the agent's frames are taken to be those of VecFrameStack")
        return stack

    def _of_dictionary(self, space: Any) -> tuple[list[Layer], list[Layer]]:
        if strange := set(space.spaces) - {*self.sizes, "lidar"}:
            raise _unknown(f"a wrapper added {min(strange)!r} to the agent's observation")
        # Slots and rays vary between envs, so they cannot tell the number of frames.
        fixed = [key for key in ("time", "last_actions", "state", "goal") if key in space.spaces]
        stack = self._stack(space[fixed[0]].shape, self.sizes[fixed[0]]) if fixed else []
        if "lidar" in space.spaces:
            frames = stack[0]["count"] if stack else 1
            self.sizes["lidar"] = int(np.prod(space["lidar"].shape)) // frames
        own = observation_boxes(self.sizes)
        if any(_limits(box) != _limits(own[key]) for key, box in space.items()):
            self._doubt("a wrapper that is not replayed changed the agent's observation space")
        whole = len(space.spaces) == len(self.sizes)
        return [] if whole else [{"kind": "keys", "keys": list(space.spaces)}], stack

    def _of_flattened(self, space: Any) -> tuple[list[Layer], list[Layer]]:
        """Recognise `FlattenObservation` by the limits of its entries."""
        if isinstance(space, spaces.Box) and space.dtype == np.float64:
            # The entries of last_actions are the only ones from −1.
            frames = max(int((space.low == -1).sum()) // self.sizes["last_actions"], 1)
            rays = space.low.size // frames - sum(self.sizes.values())
            lidar = {"lidar": rays} if rays > 0 else {}
            own = observation_boxes(self.sizes | lidar)
            low = np.concatenate([box.low for box in own.values()])  # type: ignore[attr-defined]
            stacked = np.repeat(low, frames) if space.low.ndim == 1 else np.tile(low, (frames, 1))
            if np.array_equal(space.low, stacked):
                self.sizes |= lidar
                flat = {"kind": "flatten", "keys": list(own.spaces)}
                return [flat], self._stack(space.shape, len(low))
        raise _unknown(
            "the agent takes a flat observation, from another env or from wrappers or a frame "
            "stack that its archive does not describe"
        )

    def _stack(self, shape: tuple[int, ...], size: int) -> list[Layer]:
        if len(shape) == 2:
            padding = self._base.get("padding")
            if padding not in ("reset", "zero"):
                self._doubt("the agent's first frame stack is taken to repeat the first frame")
            layer = {"kind": "frames", "count": shape[0]}
            return [layer if padding == "zero" else layer | {"padding": "reset"}]
        count, rest = divmod(shape[0], size)
        return [{"kind": "frames", "count": count, "joined": True}] * (count > 1 and not rest)

    def _of_actions(self, space: Any) -> list[Layer]:
        if not isinstance(space, spaces.Box):
            raise _unknown(f"a wrapper gave the agent the actions {space}")
        if _limits(space) == (-1, 1):
            return []
        if "RescaleAction" not in self._base.get("names", ()):
            self._doubt(f"the agent's actions {space} are taken to come from RescaleAction")
        return [rescaling((space.low, space.high), (-1.0, 1.0))]

    def _doubt(self, text: str) -> None:
        self.doubts.append(f"{text}; {_REMEDY}")


def _limits(box: Any) -> tuple[float, float] | None:
    uniform = box.low.min() == box.low.max() and box.high.min() == box.high.max()
    return (box.low.min(), box.high.max()) if uniform else None


def _unknown(cause: str) -> InputError:
    return InputError(f"{cause}; {_REMEDY}")
