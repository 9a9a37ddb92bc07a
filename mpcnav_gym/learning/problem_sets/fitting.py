"""Trains `long`'s network on the true cost alone, with no solutions to imitate."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from mpcnav_gym.controllers.learned import command_network
from mpcnav_gym.controllers.learned.command_network import KNOTS
from mpcnav_gym.controllers.learned.model import Header
from mpcnav_gym.controllers.learned.network import random_layers
from mpcnav_gym.errors import InputError
from mpcnav_gym.learning.problem_sets.catalogue import problem_set
from mpcnav_gym.learning.problem_sets.plan_costs import plan_cost
from mpcnav_gym.learning.problem_sets.problem_set import ProblemSet
from mpcnav_gym.learning.problem_sets.sampling import SOURCES
from mpcnav_gym.learning.problem_sets.torch_cost import true_cost
from mpcnav_gym.learning.starts.fitting import one_thread
from mpcnav_gym.learning.starts.symmetry import find_mirror
from mpcnav_gym.learning.starts.training_options import CostTraining
from mpcnav_gym.robots.algebra import Array

_TEMPERATURES = (1.0, 0.1)
"""Of the softmin that weights a problem's plans in the loss: at the start, and at the end."""
_UNIFORM_SHARE = 0.1
"""The share of the loss that is spread evenly over the plans, so that all keep learning."""
_MAX_GRADIENT = 1.0
"""A plan's gradient is clipped to this norm. That of a collision is a thousand times larger."""
_JITTER = 0.1
"""Data augmentation: obstacles are moved at random by this share of their distance."""
_HELD_OUT = 1000


def fit_on_cost(
    problems: str | ProblemSet,
    training: CostTraining,
    on_epoch: Callable[[int, float, float], None] | None,
) -> tuple[Header, dict[str, NDArray[Any]]]:
    """Train on a set's problems or, for a set's name, on problems from the training seeds."""
    if training.kind != "start":
        raise InputError(f"a problem set trains a start; kind={training.kind} needs a dataset")
    if isinstance(problems, str):
        spacing = SOURCES[problems].spacing / 4 if problems in SOURCES else None
        problems = problem_set(problems, training.problems, solutions=False, spacing=spacing)
    held = max(min(round(training.validation * len(problems)), _HELD_OUT), 1)
    examples = problems.observations[: max(len(problems) - held, 1)]
    with one_thread():
        fitter = _Fitter(problems, training)
        for epoch in range(training.epochs):
            loss = fitter.run_epoch(examples, epoch)
            if on_epoch:
                on_epoch(epoch + 1, loss, fitter.validate(problems.observations[-held:]))
        loss = fitter.validate(problems.observations[-held:])
    notes = training.model_dump(exclude={"kind", "entries"})
    notes |= {"examples": len(examples), "problem_set": problems.name, "validation_loss": loss}
    header = Header(
        kind="start",
        robot=problems.task.robot.name,
        robot_parameters=problems.task.robot.model_dump(mode="json"),
        goal_size=problems.task.goal_size,
        method="long",
        times=tuple(problems.controller.problem.times[1:].tolist()),
        slots=1,
        training_seeds=((int(problems.seeds.min()), int(problems.seeds.max()) + 1),),
        training=notes,
    )
    return header, {name: tensor.detach().numpy() for name, tensor in fitter.weights.items()}


class _Fitter:
    """The training loop. It reports the mean of log(1 + cost) of each problem's best plan."""

    def __init__(self, problems: ProblemSet, training: CostTraining) -> None:
        self._runner, self._training, self._task = problems.runner, training, problems.task
        self._random, d = np.random.default_rng(training.seed), problems.task.robot.dimension
        self._mirror = find_mirror(problems.task.robot)
        sizes = command_network.shapes(
            problems.controller.commands.size, d, training.modes, training.width
        )
        layers = random_layers(sizes, training.seed)
        layers["commands.bias"][:] = self._first_commands(d).ravel()
        self.weights = {name: torch.tensor(a, requires_grad=True) for name, a in layers.items()}
        self._optimiser = torch.optim.AdamW(self.weights.values(), betas=(0.9, 0.98), fused=True)

    def _first_commands(self, d: int) -> Array:
        """Return initial commands: a random swerve or wait for each plan, fading out over time."""
        random, modes = self._random, self._training.modes
        swerves = random.standard_normal((modes, 1, d + 1)) * (1.0 if d == 2 else 0.5)
        swerves[..., 0], swerves[..., d] = 0.0, -2.2 * random.random((modes, 1)) ** 3
        ends = random.uniform(2, KNOTS, (modes, 1, 1))
        return swerves * (ends - np.arange(KNOTS)[:, None]).clip(0, 1)

    def run_epoch(self, problems: Array, epoch: int) -> float:
        training, order = self._training, self._random.permutation(len(problems))
        batches, losses = np.array_split(order, -(-len(order) // training.batch_size)), []
        for index, batch in enumerate(batches):
            done = (epoch + (index + 0.5) / len(batches)) / training.epochs
            rate = training.learning_rate * min(done / 0.02, 1.0, (1 - done) / 0.8)
            self._optimiser.param_groups[0]["lr"] = rate
            commands, costs = self._evaluate(self._augmented(problems[batch]))
            [gradients] = torch.autograd.grad(costs.sum(), commands)
            costs = costs.detach().clamp(max=1e9)
            temperature = _TEMPERATURES[0] ** (1 - done) * _TEMPERATURES[1] ** done
            softmin = (-costs / temperature).softmax(1)
            shares = (1 - _UNIFORM_SHARE) * softmin + _UNIFORM_SHARE / training.modes
            lengths = gradients.norm(dim=(2, 3)).clamp(min=_MAX_GRADIENT)
            self._optimiser.zero_grad()
            commands.backward(gradients * (shares / lengths / len(batch))[..., None, None])
            self._optimiser.step()
            losses.append(costs.amin(1).log1p().mean().item())
        return float(np.mean(losses))

    def validate(self, problems: Array) -> float:
        with torch.no_grad():
            return self._evaluate(problems)[1].amin(1).log1p().mean().item()

    def _evaluate(self, problems: Array) -> tuple[Any, Any]:
        scenes = self._runner.scenes(problems)
        commands = command_network.propose(self.weights, torch.from_numpy(scenes.features))
        commands = commands.reshape(len(problems), self._training.modes, KNOTS, -1)
        return commands, true_cost(plan_cost(self._runner, True), scenes, commands)

    def _augmented(self, problems: Array) -> Array:
        """Return problems with their obstacles jittered, and half of them mirrored."""
        layout, d = self._runner.controller.observation_layout, self._task.robot.dimension
        spans = zip(layout.sizes, layout.spans, strict=True)
        entries = {key: problems[:, span] for key, span in spans}
        state, goal = entries["state"], entries["goal"]
        positions, velocities = (
            entries[f"obstacle_{key}"].reshape(len(problems), -1, d)
            for key in ("positions", "velocities")
        )
        distances = np.linalg.norm(positions - state[:, None, :d], axis=2, keepdims=True)
        positions += _JITTER * distances * self._random.standard_normal(positions.shape)
        if self._mirror is not None and self._task.bounds is not None:
            half, width = slice(len(problems) // 2), sum(corner[1] for corner in self._task.bounds)
            state[half] = state[half] @ self._mirror.states
            state[half, 1] += width
            goal[half, 1] = width - goal[half, 1]
            positions[half, :, 1] = width - positions[half, :, 1]
            velocities[half, :, 1] *= -1
        return problems
