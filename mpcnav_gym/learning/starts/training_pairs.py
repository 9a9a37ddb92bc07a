"""Datasets as examples to learn from: features and plans, both in the robot's frame."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.controllers.learned.features import SLOTS, Encoder, Features, Frame, View
from mpcnav_gym.controllers.learned.model import Header, Kind
from mpcnav_gym.errors import InputError
from mpcnav_gym.learning.starts.dataset import Dataset
from mpcnav_gym.learning.starts.symmetry import find_mirror
from mpcnav_gym.robots.algebra import Array
from mpcnav_gym.world.task import Task

_KNOTS = 16
"""A terminal cost predicts the teacher's state at this many times in the first half of its plan."""
_KEY_OBSTACLES = 3
"""A look-up compares this many obstacles. Further ones would only blur the distance."""


@dataclass
class Examples:
    """n examples.

    Attributes:
        header: That of a model of them.
        inputs: How many of a plan's columns are actions. The others are the states after them.
        obstacles: (n, slots, 2 d + 2) as in a `View`, but in the robot's frame.
        plans: (n, stages, columns).
        seeds: (n,) the episode of each.
        hard: (n,) whether it is a hard step.
    """

    header: Header
    task: Task
    inputs: int
    features: Features
    obstacles: NDArray[Any]
    plans: NDArray[Any]
    seeds: NDArray[Any]
    hard: NDArray[Any]

    def __len__(self) -> int:
        return len(self.seeds)

    def __getitem__(self, which: NDArray[Any]) -> "Examples":
        features = Features(*(part[which] for part in self.features))
        rest = (part[which] for part in (self.obstacles, self.plans, self.seeds, self.hard))
        return Examples(self.header, self.task, self.inputs, features, *rest)

    def split(self, share: float, seed: int) -> tuple["Examples", "Examples"]:
        """Return training and validation examples, split by episode since its steps correlate."""
        episodes = np.random.default_rng(seed).permutation(np.unique(self.seeds))
        if len(episodes) < 2:
            raise InputError("training needs at least 2 episodes: validation takes whole ones")
        count = min(max(round(share * len(episodes)), 1), len(episodes) - 1)
        held = np.isin(self.seeds, episodes[:count])
        return self[~held], self[held]


def load_examples(datasets: Sequence[Dataset], kind: Kind) -> Examples:
    """Return the labelled problems of some datasets, each followed later by its mirror image."""
    header, task = _header(datasets, kind), datasets[0].task()
    robot, mirror = task.robot, find_mirror(task.robot)
    inputs = 0 if kind == "terminal-cost" else len(robot.input_names)
    encode, parts = Encoder(task, header.slots), []
    for dataset in datasets:
        labels = ("actions", "states") if inputs else ("teacher_states",)
        for arrays in dataset.episodes(*View._fields, "kind", *labels):
            if inputs:
                actions, states = arrays["actions"], arrays["states"][:, 1:]
            else:
                states = _interpolation(dataset.run["teacher"]["times"], header) @ arrays[labels[0]]
                actions = states[..., :0]
            view = View(arrays["state"], arrays["goal"], arrays["obstacles"][:, : header.slots])
            versions = [(view, actions, states)]
            if mirror is not None:
                reflected = actions @ mirror.actions[:inputs, :inputs], states @ mirror.states
                versions.append((mirror.view(view, robot.dimension), *reflected))
            valid = np.isfinite(states).all(axis=(1, 2))
            for view, actions, states in versions:
                features, frame = encode(view)
                plans = np.concatenate([actions, frame.to_local(states)], axis=-1)
                local = _local_obstacles(view, frame, robot.dimension)
                numbers = [each[valid].astype(np.float32) for each in (*features, local, plans)]
                parts.append([*numbers, arrays["seed"][valid], arrays["kind"][valid] > 0])
    if not any(len(part[0]) for part in parts):
        raise InputError(f"{datasets[0].folder} holds no labelled problems")
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    return Examples(header, task, inputs, Features(*columns[:3]), *columns[3:])


def _local_obstacles(view: View, frame: Frame, d: int) -> Array:
    table, rotation = view.obstacles.copy(), frame.turn[:, :d, :d]
    table[..., :d] = (table[..., :d] - frame.origin[..., :d]) @ rotation
    table[..., d:-2] = table[..., d:-2] @ rotation
    return table


def _header(datasets: Sequence[Dataset], kind: Kind) -> Header:
    seeds = np.unique([seed for dataset in datasets for seed in dataset.seeds]).astype(int)
    runs = np.split(seeds, np.flatnonzero(np.diff(seeds) > 1) + 1)
    fits = [_header_fields(dataset, kind) for dataset in datasets]
    for dataset, fit in zip(datasets, fits, strict=True):
        for name in ("robot", "goal_size", "method", "times"):
            if fit[name] != fits[0][name]:
                what = "horizon" if name == "times" else name.replace("_", " ")
                raise InputError(f"{dataset.folder} has another {what} than {datasets[0].folder}")
    spans = tuple((int(run[0]), int(run[-1]) + 1) for run in runs if len(run))
    return Header(kind=kind, training_seeds=spans, **fits[0])


def _header_fields(dataset: Dataset, kind: Kind) -> dict[str, Any]:
    task = dataset.task()
    source = dataset.run["teacher" if kind == "terminal-cost" else "student"]
    if source is None:
        raise InputError(f"{dataset.folder} was collected without a teacher's plans")
    times, slots = source["times"][1:], min(source["options"]["obstacles"], SLOTS)
    if kind == "terminal-cost":
        times, slots = np.linspace(0, times[-1] / 2, _KNOTS + 1)[1:].round(6).tolist(), SLOTS
    return {
        "robot": task.robot.name,
        "robot_parameters": task.robot.model_dump(mode="json"),
        "goal_size": task.goal_size,
        "method": source["method"],
        "times": times,
        "slots": min(slots, _KEY_OBSTACLES) if kind == "nearest" else slots,
    }


def _interpolation(times: Sequence[float], header: Header) -> Array:
    return np.column_stack([np.interp(header.times, times, unit) for unit in np.eye(len(times))])
