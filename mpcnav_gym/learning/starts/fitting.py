"""Fits the network with PyTorch."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from safetensors import SafetensorError
from safetensors.torch import load_file, save

from mpcnav_gym.controllers.learned import network
from mpcnav_gym.controllers.learned.features import Features, gaps, planar_vectors
from mpcnav_gym.controllers.learned.model import Header
from mpcnav_gym.errors import InputError
from mpcnav_gym.jobs.folder import writing
from mpcnav_gym.learning.starts.training_options import Training
from mpcnav_gym.learning.starts.training_pairs import Examples
from mpcnav_gym.reports.files import write_file

_SCORE_WEIGHT = 0.02
"""The weight of the scores' cross-entropy, relative to the best plan's error."""
_HARD_WEIGHT = 2.0
"""The weight of a hard step relative to an ordinary one."""
_CHUNK = 4096
"""Examples at a time outside of training, which bounds the memory."""
_CLEARANCE_WEIGHT = 3.0
"""A terminal cost's loss for passing an obstacle 1 m closer than the teacher, at one moment."""
_MAX_CLEARANCE = 3.0
"""In robot radii. Beyond this gap, passing closer than the teacher adds no loss."""
_CHECKED_OBSTACLES = 4
"""Clearance is checked for this many obstacles: those that the teacher passes closest."""


class _Batch(NamedTuple):
    """n examples as tensors. The first three are `Features`.

    Attributes:
        importance: (n,) the weight in the loss.
        labels: (n, plan size) the standardised plans.
        checked: (n, checked, 2 d + 2) obstacles as in `Examples`. Only for a terminal cost.
        clearance: (n, 1, moments, checked) the gap to keep from each, in m. Likewise.
    """

    own: torch.Tensor
    obstacles: torch.Tensor
    mask: torch.Tensor
    importance: torch.Tensor
    labels: torch.Tensor
    checked: torch.Tensor | None = None
    clearance: torch.Tensor | None = None

    def take(self, which: torch.Tensor) -> "_Batch":
        return _Batch(*(part[which] for part in self if part is not None))


def fit_network(
    examples: Examples,
    training: Training,
    checkpoint: Path,
    on_epoch: Callable[[int, float, float], None] | None,
) -> tuple[Header, dict[str, NDArray[Any]]]:
    """Return a model's header, with notes on its training, and its arrays."""
    fitted, held_out = examples.split(training.validation, training.seed)
    with one_thread(), writing(checkpoint):
        trainer = Trainer(fitted, training)
        for epoch in range(trainer.resume(checkpoint), training.epochs):
            loss = trainer.run_epoch(epoch)
            write_file(checkpoint, trainer.checkpoint(epoch + 1))
            if on_epoch:
                on_epoch(epoch + 1, loss, trainer.validate(held_out)[0])
        loss, errors = trainer.validate(held_out)
    arrays = {name: tensor.detach().numpy() for name, tensor in trainer.weights.items()}
    if training.kind == "terminal-cost":
        arrays["spread"] = _pool(errors.reshape(held_out.plans.shape[1:]), examples).ravel() + 1e-3
    notes = training.model_dump(exclude={"kind", "entries"}) | {
        "examples": len(fitted),
        "validation_seeds": np.unique(held_out.seeds).tolist(),
        "validation_loss": round(loss, 5),
    }
    return examples.header.replace(training=notes), arrays


class Trainer:
    """Trains with a winner-takes-all loss, so that passing left and right are not averaged.

    Only the plan nearest to a label learns from it, and the scores learn which plan that is.
    """

    def __init__(self, examples: Examples, training: Training) -> None:
        self._training = training
        features, plans = examples.features, examples.plans
        sizes = (features.own.shape[-1], features.obstacles.shape[-1], plans[0].size)
        shapes = network.shapes(*sizes, training.modes, training.width)
        layers = network.random_layers(shapes, training.seed)
        self.weights = {
            name: torch.tensor(each, requires_grad=True) for name, each in layers.items()
        }
        self._optimiser = torch.optim.AdamW(self.weights.values(), weight_decay=0.02, fused=True)
        self._layers = list(layers)

        used = features.obstacles[features.mask > 0]
        used = used if len(used) else features.obstacles[0]
        spread = np.maximum(_pool(plans.std(axis=0), examples), 0.01)
        spread[:, : examples.inputs] = 0.5
        for name, mean, scale in [
            ("own", features.own.mean(axis=0), features.own.std(axis=0) + 0.05),
            ("obstacles", used.mean(axis=0), used.std(axis=0) + 0.05),
            ("plan", plans.mean(axis=0).ravel(), spread.ravel()),
        ]:
            self.weights[f"{name}.mean"] = torch.tensor(mean)
            self.weights[f"{name}.scale"] = torch.tensor(scale)
        # The solver clips actions, so beyond a bound is as good as on it.
        limit = np.full(plans.shape[1:], np.inf, np.float32)
        limit[:, : examples.inputs] = 1.0
        self._bounds = [self._standardise(sign * limit[None]) for sign in (-1, 1)]
        self._robot = examples.task.robot
        self._times = torch.tensor(examples.header.times)
        self._data = self._tensors(examples)
        identity = hashlib.sha256(training.model_dump_json().encode())
        for array in (*features, plans):
            identity.update(array.data)
        self._identity = torch.tensor(list(identity.digest()))

    def run_epoch(self, epoch: int) -> float:
        """Train on every example once, and return the mean loss."""
        training, count = self._training, len(self._data.labels)
        order = torch.tensor(np.random.default_rng([training.seed, epoch]).permutation(count))
        batches, total = order.split(training.batch_size), 0.0
        for index, batch in enumerate(batches):
            done = (epoch + (index + 0.5) / len(batches)) / training.epochs
            rate = training.learning_rate * min(done / 0.03, 1.0, (1 - done) / 0.7)
            self._optimiser.param_groups[0]["lr"] = rate
            # At first all plans learn a little, or those that start badly would never be used.
            loss, _ = self._loss(self._data.take(batch), sharing=0.3 * max(1 - 4 * done, 0.01))
            self._optimiser.zero_grad()
            loss.backward()
            self._optimiser.step()
            total += loss.item() * len(batch)
        return total / count

    def validate(self, examples: Examples) -> tuple[float, NDArray[Any]]:
        """Return the loss, and the best-scored plan's mean absolute errors, in SI units."""
        total, errors = 0.0, 0.0 * self.weights["plan.scale"]
        with torch.no_grad():
            data = self._tensors(examples)
            for chunk in torch.arange(len(examples)).split(_CHUNK):
                loss, chosen = self._loss(data.take(chunk), sharing=0.0)
                total, errors = total + loss.item() * len(chosen), errors + chosen.sum(0)
        return total / len(examples), (errors * self.weights["plan.scale"]).numpy() / len(examples)

    def checkpoint(self, epochs: int) -> bytes:
        """Return all that `resume` needs after this many epochs."""
        tensors = {"identity": self._identity, "epochs": torch.tensor(epochs)}
        for name in self._layers:
            tensors[name] = self.weights[name].detach()
            moments = self._optimiser.state[self.weights[name]]
            tensors |= {f"{name}:{key}": value for key, value in moments.items()}
        return save(tensors)

    def resume(self, path: Path) -> int:
        """Load a checkpoint, if there is one, and return the number of finished epochs."""
        if not path.exists():
            return 0
        try:
            tensors = load_file(path)
        except SafetensorError:
            raise InputError(f"{path} is damaged; delete it to start over") from None
        if "identity" not in tensors or not torch.equal(tensors["identity"], self._identity):
            raise InputError(
                f"{path} holds unfinished training on other data or settings; delete it, or "
                "choose another name"
            )
        for name in self._layers:
            self.weights[name].data.copy_(tensors[name])
            self._optimiser.state[self.weights[name]] = {
                key.partition(":")[2]: value.clone()
                for key, value in tensors.items()
                if key.startswith(f"{name}:")
            }
        return int(tensors["epochs"])

    def _standardise(self, plans: NDArray[Any]) -> torch.Tensor:
        flat = torch.from_numpy(plans).flatten(1)
        return (flat - self.weights["plan.mean"]) / self.weights["plan.scale"]

    def _tensors(self, examples: Examples) -> _Batch:
        hard = torch.from_numpy(examples.hard & (examples.inputs > 0))
        own, seen, mask = map(torch.from_numpy, examples.features)
        labels = self._standardise(examples.plans)
        data = _Batch(own, seen, mask, torch.where(hard, _HARD_WEIGHT, 1.0), labels)
        if examples.inputs:
            return data
        checked, clearances = [], []
        arrays = (examples.plans, examples.obstacles)
        chunks = (torch.from_numpy(array).split(_CHUNK) for array in arrays)
        for plans, obstacles in zip(*chunks, strict=True):
            kept = self._gaps(plans[:, None], obstacles)
            closest = kept.amin((1, 2)).argsort(dim=1, stable=True)[:, :_CHECKED_OBSTACLES]
            checked.append(obstacles.take_along_dim(closest[..., None], 1))
            clearances.append(kept.take_along_dim(closest[:, None, None], 3))
        clearance = torch.cat(clearances).clamp(max=_MAX_CLEARANCE * self._robot.footprint.radius)
        return data._replace(checked=torch.cat(checked), clearance=clearance)

    def _gaps(self, plans: torch.Tensor, obstacles: torch.Tensor) -> torch.Tensor:
        return gaps(plans[:, :, 1::2, : self._robot.dimension], self._times[1::2], obstacles)

    def _loss(self, data: _Batch, sharing: float) -> tuple[torch.Tensor, torch.Tensor]:
        """Return the loss, and the standardised absolute errors of each best-scored plan.

        Args:
            sharing: The share of the imitation loss that goes to all plans, not just the nearest.
        """
        features = Features(data.own, data.obstacles, data.mask)
        plans, scores = network.propose(self.weights, features, torch.amax)
        (lower, upper), labels = self._bounds, data.labels[:, None]
        # Only a bound that the label lies on clips, so that a wrong plan keeps its gradient.
        least = torch.where(labels > upper - 0.01, 0.0, torch.inf)
        most = torch.where(labels < lower + 0.01, 0.0, -torch.inf)
        errors = (plans - labels).clamp(most, least).abs()
        mean_errors = errors.mean(-1)
        best, winner = mean_errors.min(-1)
        score_loss = torch.nn.functional.cross_entropy(scores, winner, reduction="none")
        losses = (1 - sharing) * best + sharing * mean_errors.mean(-1) + _SCORE_WEIGHT * score_loss
        if data.checked is not None and data.clearance is not None:
            # A near miss in imitation can be a collision, so the likely plans must keep clear too.
            states = plans * self.weights["plan.scale"] + self.weights["plan.mean"]
            kept = self._gaps(states.unflatten(-1, (len(self._times), -1)), data.checked)
            intrusions = (data.clearance - kept).relu().sum(-1).mean(-1)
            losses = losses + _CLEARANCE_WEIGHT * (scores.softmax(-1) * intrusions).sum(-1)
        chosen = errors.detach()[torch.arange(len(errors)), scores.argmax(-1)]
        return (data.importance * losses).mean(), chosen


def _pool(spread: NDArray[Any], examples: Examples) -> NDArray[Any]:
    """Average a spread (stages, columns) over x and y of each vector, to hold in any frame."""
    pooled = spread.copy()
    states = pooled[:, examples.inputs :]
    for part in planar_vectors(examples.task.robot):
        states[:, part] = states[:, part].mean(axis=1, keepdims=True)
    return pooled


@contextmanager
def one_thread() -> Iterator[None]:
    """Run PyTorch on one thread: more gain little here, and would change the weights."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
