"""The wrappers that an agent was trained behind, from its record or from the note on its spaces."""

import math
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
from gymnasium import spaces

from mpcnav_gym.envs.spaces import FAR, observation_boxes
from mpcnav_gym.errors import InputError
from mpcnav_gym.learning.rl.agents.normalizer import Normalizer
from mpcnav_gym.learning.rl.agents.wrapper_chain import HARMLESS, Layer, base_layer, rescaling
from mpcnav_gym.learning.rl.recipe import Recipe, feature_count
from mpcnav_gym.world.observation import ObservationLayout
from mpcnav_gym.world.task import Task

REMEDY = (
    "to record its wrappers, load it into its training env, in this process, and save it again: "
    "save_agent(PPO.load(FILE, env=training_env), FILE)"
)
_REPEATING = ("ActionRepeat", "SubgoalAction", "GuessAction")


class TrainingSetup:
    """The layers to replay for an agent. What would have to be guessed is refused.

    Args:
        recorded: What `layers_of` gave, or None if there is only the note on the network's spaces.

    Attributes:
        recipe: That of our own wrappers, with the product of all action repeats.
        sizes: Of the entries of the env's observation that the agent reads.
        warnings: About wrappers that are left out.
    """

    def __init__(self, network: Any, recorded: Sequence[Layer] | None, task: Task) -> None:
        self._task = task
        self._base, *self._above = recorded or [base_layer(network)]
        self._observations, self._actions = self._base["spaces"]
        self._below = (
            Recipe.of(self._observations)
            or Recipe.of(self._actions)
            or Recipe.from_note(self._base.get("recipe"))
            or Recipe(robot=task.robot.name, dt=task.dt)
        )
        notes = [layer["recipe"] for layer in self._above if "recipe" in layer]
        recipe = Recipe.from_note(notes[-1] if notes else None) or self._below
        counts = [layer["count"] for layer in self._above if layer["kind"] == "repeat"]
        self.recipe = recipe.replace(repeat=self._below.repeat * math.prod(counts))
        self.sizes = ObservationLayout(task).sizes
        self.warnings: list[str] = []

    def layers(self, normalizer: Normalizer | None) -> list[Layer]:
        """Return the layers for `Replay`, from the env outward."""
        layers = self._base_layers()
        for layer in self._above:
            if layer["kind"] == "controller" and layers:
                cause = f"{layers[0].get('name', 'a wrapper')} stands between it and the env"
                layer = layer | {"kind": "refused", "cause": cause}
            if layer["kind"] == "refused":
                raise InputError(f"cannot replay the wrapper {layer['name']}: {layer['cause']}")
            if layer["kind"] == "opaque":
                self._leave_out(layer["name"])
            elif layer["kind"] != "controller":
                layers.append(layer)
        places = [i for i, layer in enumerate(layers) if layer["kind"] == "statistics"]
        if len(places) > 1:
            raise InputError("cannot replay two VecNormalize wrappers")
        place = places[0] if places else len(layers)
        normalize = {"kind": "normalize", "name": "VecNormalize"}
        layers[place : place + 1] = [normalize | vars(normalizer)] if normalizer else []
        return layers

    def _base_layers(self) -> list[Layer]:
        """Return the layers of wrappers that were out of reach: in an archive, or in a worker.

        A worker reports their names. An archive has only the note of our own wrappers.
        """
        recipe, names = self._below, self._base.get("names", [])[::-1]
        repeats = [i for i, name in enumerate(names) if name in _REPEATING] or [0]
        if "FrameStackObservation" in names[repeats[0] : repeats[-1]]:
            raise _unrecorded("the agent's frame stack lies between two action repeats")
        self._check_spaces(names)
        if recipe.features is not None and "FeatureObservation" not in names:
            names.append("FeatureObservation")
        named = [self._named_layers(name, names) for name in names]
        named.insert(repeats[0], [{"kind": "repeat", "count": recipe.repeat}] * (recipe.repeat > 1))
        keys = list(getattr(self._observations, "spaces", self.sizes))
        chosen = [{"kind": "keys", "keys": keys}] * (len(keys) < len(self.sizes))
        return chosen + [layer for layers in named for layer in layers]

    def _check_spaces(self, names: list[str]) -> None:
        """Refuse spaces that neither the env nor the known wrappers give. Note the lidar's size."""
        space, rays = self._observations, self._below.lidar
        if self._below.features is not None:
            known = isinstance(space, spaces.Box) and _limits(space) == (-FAR, FAR)
        elif isinstance(space, spaces.Dict):
            rays = space["lidar"].shape[-1] if "lidar" in space.spaces else 0  # type: ignore[index]
            own = observation_boxes(self.sizes | {"lidar": 1}).spaces
            known = all(
                key in own and _limits(box) == _limits(own[key]) for key, box in space.items()
            )
        else:
            stacks = "FrameStackObservation" in names and len(space.shape) == 1
            known = (
                "FlattenObservation" in names and "FilterObservation" not in names and not stacks
            )
            rays = space.shape[-1] - sum(self.sizes.values()) if known else 0
        if not known:
            raise _unrecorded("a wrapper that is not on record changed the agent's observation")
        if rays > 0:
            self.sizes["lidar"] = rays
        actions = self._actions
        rescaled = "RescaleAction" in names
        if not (isinstance(actions, spaces.Box) and (rescaled or _limits(actions) == (-1, 1))):
            raise _unrecorded(
                f"a wrapper that is not on record gave the agent the actions {actions}"
            )

    def _named_layers(self, name: str, names: list[str]) -> list[Layer]:
        featured, space = self._below.features is not None, self._observations
        match name:
            case "FeatureObservation":
                return [{"kind": "features"}]
            case "FlattenObservation":
                keys = [] if featured else list(observation_boxes(self.sizes).spaces)
                return [{"kind": "flatten", "keys": keys}]
            case "RescaleAction" if names.count(name) == 1:
                return [rescaling((self._actions.low, self._actions.high), (-1.0, 1.0))]
            case "FrameStackObservation" if self._base.get("padding") in ("reset", "zero"):
                if featured:
                    size = feature_count(self._below.encoder(self._task), self.sizes)
                    count = spaces.flatdim(space) // size
                else:
                    count = next(iter(getattr(space, "spaces", {"": space}).values())).shape[0]
                padding = "reset" if self._base["padding"] == "reset" else 0
                return [{"kind": "frames", "count": count, "padding": padding}]
        if name not in {*HARMLESS, *_REPEATING, "SafeAction", "FilterObservation"}:
            if hasattr(gym.wrappers, name):
                raise _unrecorded(f"the wrapper {name} was in another process")
            self._leave_out(name)
        return []

    def _leave_out(self, name: str) -> None:
        self.warnings.append(
            f"the agent was trained behind {name}, which is not replayed; one that changes what it "
            "sees or does must be an Observation- or ActionWrapper, in the process of save_agent"
        )


def _limits(box: Any) -> tuple[float, float] | None:
    """Return the limits that all entries share, or None."""
    uniform = box.low.min() == box.low.max() and box.high.min() == box.high.max()
    return (box.low.min(), box.high.max()) if uniform else None


def _unrecorded(cause: str) -> InputError:
    return InputError(f"{cause}; {REMEDY}")
