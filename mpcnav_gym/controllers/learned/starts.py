"""Warm starts that come from a model: a network's proposals, or a look-up among solved problems."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.controllers.guided.long_horizon import LongHorizonMPC
from mpcnav_gym.controllers.guided.warm_start import SimulatedStart
from mpcnav_gym.controllers.learned import command_network
from mpcnav_gym.controllers.learned.features import Encoder, Features, Frame, view_of
from mpcnav_gym.controllers.learned.model import Kind, Model, read_model, shipped_model
from mpcnav_gym.controllers.mpc import MPC
from mpcnav_gym.controllers.situation import Situation
from mpcnav_gym.errors import InputError
from mpcnav_gym.ocp.solution import Guess
from mpcnav_gym.robots.algebra import Array

TABLE_FILE = "nearest.safetensors"
"""The look-up table in a dataset's folder."""
_LOG_ODDS_CUTOFF = 4.0
"""A plan whose log-odds are this far below the best plan's is dropped."""
_NEIGHBOURS = 3


def _require_compatible(model: Model, controller: MPC[Any]) -> None:
    model.require(controller.task, "start", "nearest")
    header, problem = model.header, controller.problem
    method = controller.display_name()
    if header.method not in (method, _problem_name(controller)):
        raise InputError(f"{model.name} was made for {header.method!r}, not for {method!r}")
    if len(header.times) != problem.horizon or not np.allclose(header.times, problem.times[1:]):
        raise InputError(
            f"{model.name} was made for horizon={len(header.times)} ({header.times[-1]:.4g} s)"
            f", not for horizon={problem.horizon} ({problem.times[-1]:.4g} s)"
        )


class ModelStart:
    """Base of the models whose plans hold each stage's action and the local state that follows.

    Attributes:
        training_seeds: The episodes that the model learned from.
    """

    def __init__(self, controller: MPC[Any], model: Model) -> None:
        self.model, self.training_seeds = model, model.training_seeds
        self._inputs = controller.problem.inputs
        self._encode = Encoder(controller.task, model.header.slots)

    def _guesses(self, plans: Array, frame: Frame, situation: Situation) -> list[Guess]:
        actions, local = plans[..., : self._inputs].clip(-1, 1), plans[..., self._inputs :]
        states = np.empty((len(plans), plans.shape[1] + 1, local.shape[2]))
        states[:, 0], states[:, 1:] = situation.state, frame.to_world(local)
        return [Guess(*plan) for plan in zip(actions, states, strict=True)]


class Learned(ModelStart):
    """Proposes the likely ones among a network's plans."""

    def guess(self, situation: Situation) -> list[Guess]:
        features, frame = self._encode(view_of(situation, self._encode.slots))
        plans, scores = self.model.predict(features)
        return self._guesses(plans[~(scores < scores.max() - _LOG_ODDS_CUTOFF)], frame, situation)


class Nearest(ModelStart):
    """Proposes the solutions of the three most similar problems in a table."""

    def guess(self, situation: Situation) -> list[Guess]:
        features, frame = self._encode(view_of(situation, self._encode.slots))
        arrays = self.model.arrays
        differences = arrays["keys"] - look_up_key(features) / arrays["key.scale"]
        distances = np.einsum("ij,ij->i", differences, differences)
        count = min(_NEIGHBOURS, len(distances))
        nearest = distances.argpartition(count - 1)[:count]
        return self._guesses(arrays["plans"][nearest].astype(float), frame, situation)


class _LearnedCommands(SimulatedStart):
    """Simulates all of a network's commands for `long`, and proposes the lowest-cost plans."""

    def __init__(self, controller: Any, model: Model) -> None:
        super().__init__(controller)
        self.model, self.training_seeds = model, model.training_seeds
        self._commands, self._width = controller.commands, controller.task.robot.dimension + 1

    def evaluated_plans(self, situation: Situation, count: int) -> list[tuple[Guess, float]]:
        features = self._commands.features(situation).astype(np.float32)
        commands = command_network.propose(self.model.arrays, features)
        shape = (-1, command_network.KNOTS, self._width)
        return self._commands.best_plans(commands.reshape(shape), count)


def _from_model(controller: MPC[Any], model: Model) -> Any:
    _require_compatible(model, controller)
    if command_network.is_one(model.arrays):
        return _LearnedCommands(controller, model)
    return (Nearest if model.header.kind == "nearest" else Learned)(controller, model)


def look_up_key(features: Features) -> NDArray[Any]:
    """Return the robot's features, followed by those of the obstacles, nearest first."""
    others = features.obstacles * features.mask[..., None]
    return np.concatenate([features.own, others.reshape(*others.shape[:-2], -1)], axis=-1)


def from_file(controller: MPC[Any], path: str | os.PathLike[str]) -> Any:
    """Return the warm start in a model file, or the look-up table in a dataset's folder."""
    path = Path(path).expanduser()
    if path.is_dir() and not (path / TABLE_FILE).exists():
        raise InputError(f"{path} is no finished dataset with solutions: it has no {TABLE_FILE}")
    return _from_model(controller, read_model(path / TABLE_FILE if path.is_dir() else path))


def learned(controller: MPC[Any]) -> Any:
    """Return the shipped network for a controller."""
    return _from_model(controller, _shipped(controller, "start"))


def untrained(controller: MPC[Any]) -> Any:
    """Return the shipped network with random weights, as a baseline."""
    return _from_model(controller, _shipped(controller, "start").untrained())


def nearest(controller: MPC[Any]) -> Any:
    """Return the shipped look-up table for a controller."""
    return _from_model(controller, _shipped(controller, "nearest"))


def _shipped(controller: MPC[Any], kind: Kind) -> Model:
    robot, horizon = controller.task.robot.name, controller.problem.horizon
    return shipped_model(kind, robot, _problem_name(controller), horizon)


def _problem_name(controller: MPC[Any]) -> str:
    """Return the method whose problem a controller solves: `guided`'s is that of `long`."""
    return "long" if isinstance(controller, LongHorizonMPC) else controller.display_name()
