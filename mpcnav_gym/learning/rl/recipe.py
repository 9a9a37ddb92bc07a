"""Which of our wrappers an agent was trained behind, so that evaluation can apply them too.

The wrappers note it on the two spaces, which is all that stable-baselines3 saves of an env. So
every `.zip` carries it, a callback's checkpoints too, even if a later wrapper replaced one of them.
"""

import copy
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal, TypeAlias

import cloudpickle
import numpy as np
from gymnasium import Space, spaces
from pydantic import NonNegativeInt, PositiveFloat, PositiveInt

from mpcnav_gym.envs.spaces import FAR
from mpcnav_gym.errors import InputError
from mpcnav_gym.learning.rl.agents.unpickling import Unpickler
from mpcnav_gym.learning.rl.agents.wrapper_chain import NOTE
from mpcnav_gym.learning.rl.features import FeatureOptions, RobotFeatures
from mpcnav_gym.options import Options
from mpcnav_gym.world.task import Task

VERSION = 1

Features: TypeAlias = Callable[[Mapping[str, Any]], Any]
"""From a batch of observations to an array (n, size)."""


class Recipe(Options):
    """From the agent down to the env: features, action repeat, an MPC, the safety filter."""

    robot: str
    dt: PositiveFloat
    features: dict[str, Any] | bytes | None = None
    """None for the env's own observation, the fields of `FeatureOptions`, or a pickled function."""
    lidar: NonNegativeInt = 0
    """The number of rays in the observations that the features were made from."""
    repeat: PositiveInt = 1
    action: Literal["input", "subgoal", "guess"] = "input"
    """What the agent's action is."""
    action_options: dict[str, Any] = {}  # noqa: RUF012
    """The arguments of the wrapper that gave it that meaning."""
    safety_filter: dict[str, Any] | None = None
    """The options of the filter, if it was trained behind one."""
    drawn_seeds: bool = False
    """True if even the first episodes had seeds from the training range."""

    @classmethod
    def of(cls, space: Space[Any]) -> "Recipe | None":
        """Return the recipe noted on a space, if there is one."""
        return cls.from_note(getattr(space, NOTE, None))

    @classmethod
    def from_note(cls, note: Mapping[str, Any] | None) -> "Recipe | None":
        """Read the plain values that `noted_on` wrote."""
        if not note:
            return None
        noted = dict(note)
        if (version := noted.pop("version", None)) != VERSION:
            raise InputError(
                f"the agent has format version {version}; this release reads version {VERSION}"
            )
        return cls(**noted)

    @classmethod
    def so_far(cls, space: Space[Any], task: Task) -> "Recipe":
        """Return the recipe of the wrappers below, which is a plain one if there are none."""
        return cls.of(space) or cls(robot=task.robot.name, dt=task.dt)

    def noted_on(self, space: Space[Any]) -> Space[Any]:
        """Return a copy of the space that carries this recipe, as plain values."""
        space = copy.deepcopy(space)
        setattr(space, NOTE, {"version": VERSION, **dict(self)})
        return space

    def with_features(self, features: Any) -> "Recipe":
        """Add `"robot"`, a `FeatureOptions` or its fields, or a function."""
        if self.features is not None:
            raise InputError("this env's observations are features already")
        if isinstance(features, RobotFeatures):
            features = features.options
        if isinstance(features, Mapping | FeatureOptions):
            return self.replace(features=FeatureOptions(**dict(features)).model_dump())
        if isinstance(features, str) and features == "robot":
            return self.with_features({})
        if isinstance(features, type) or not callable(features):
            raise InputError(
                "features must be 'robot', a dictionary of its options, a function or None; "
                f"got {features!r}"
            )
        # As bytes, a lambda or a script's own function survives VecNormalize's plain pickle too.
        return self.replace(features=cloudpickle.dumps(features))

    def encoder(self, task: Task) -> Features:
        """Return the function from a batch of observations to what the agent sees."""
        if isinstance(self.features, Mapping):
            return RobotFeatures(task, **self.features)
        if self.features is None:
            return _unchanged
        return partial(_checked, Unpickler(self.features).load())


def encoded(space: Any, task: Task, features: Any) -> tuple[Features, Space[Any]]:
    """Return the function that `features` stands for, and the space of what it gives."""
    if features is None:
        return _unchanged, space
    recipe = Recipe.so_far(space, task).with_features(features)
    if any(len(box.shape) != 1 for box in getattr(space, "spaces", {}).values()) or space.shape:
        raise InputError("features need the env's own observation; stack or flatten after them")
    encode, sizes = recipe.encoder(task), {key: box.shape[0] for key, box in space.items()}
    box = spaces.Box(-FAR, FAR, (feature_count(encode, sizes),), np.float32)
    return encode, recipe.replace(lidar=sizes.get("lidar", 0)).noted_on(box)


def feature_count(encode: Features, sizes: Mapping[str, int]) -> int:
    """Return the length of the features of an observation whose entries have these sizes."""
    with np.errstate(all="ignore"):
        return int(encode({key: np.zeros((1, size)) for key, size in sizes.items()}).shape[1])


def repeated(space: Space[Any], task: Task, repeat: int) -> Space[Any]:
    """Return the space with a note that each action is held `repeat` times as long."""
    recipe = Recipe.so_far(space, task)
    checked = recipe.replace(repeat=repeat).repeat
    return recipe.replace(repeat=recipe.repeat * checked).noted_on(space)


def with_note(space: Space[Any], other: Space[Any]) -> Space[Any]:
    """Return a space with the other's recipe, if it has one."""
    recipe = Recipe.of(other)
    return recipe.noted_on(space) if recipe else space


def noted_observations(observations: Space[Any], actions: Space[Any]) -> Space[Any]:
    """Return an observation space with the recipe, which a wrapper may have left on the other."""
    return observations if Recipe.of(observations) else with_note(observations, actions)


def as_batch(observation: Any) -> Any:
    """Return one observation, a dictionary or an array, as a batch of one."""
    if isinstance(observation, Mapping):
        return {key: np.asarray(value)[None] for key, value in observation.items()}
    return observation[None]


def _unchanged(batch: Mapping[str, Any]) -> Any:
    return batch


def _checked(function: Features, batch: Mapping[str, Any]) -> Any:
    features, count = np.asarray(function(batch), np.float32), len(batch["state"])
    if features.ndim != 2 or len(features) != count:
        raise InputError(
            f"a feature function must return (n, size) for a batch of n = {count} observations, "
            f"but returned {features.shape}"
        )
    return features
