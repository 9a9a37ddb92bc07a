"""From datasets to a model file."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from mpcnav_gym.controllers.learned.model import Kind, Model, read_model
from mpcnav_gym.controllers.learned.starts import look_up_key
from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.store import write_whole, writing
from mpcnav_gym.learning.dataset import Dataset
from mpcnav_gym.learning.examples import Examples, load_examples
from mpcnav_gym.options import Options


class Training(Options):
    """What to fit, and how."""

    kind: Kind = "start"
    epochs: NonNegativeInt = 60
    """Passes over the examples. With 0 the network stays untrained, as a control."""
    modes: int = Field(default=4, ge=1, le=64)
    """How many plans the network proposes."""
    width: int = Field(default=160, ge=1, le=4096)
    """Of its hidden layers."""
    batch_size: PositiveInt = 256
    learning_rate: PositiveFloat = 4e-3
    validation: float = Field(default=0.1, gt=0, lt=1)
    """The share of the episodes that is held out."""
    seed: NonNegativeInt = 0
    """Of the split, the first weights and the order of the examples."""
    entries: PositiveInt = 20_000
    """The most problems in a look-up table. Of more, it keeps a random choice."""


def train(
    datasets: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    out: str | os.PathLike[str],
    *,
    on_epoch: Callable[[int, float, float], None] | None = None,
    **options: Any,
) -> Model:
    """Fit a model to the datasets in some folders, write it to `out`, and return it.

    Each epoch is kept in `OUT.checkpoint` until the end, so the same call resumes after a kill.

    Args:
        on_epoch: Is given each finished epoch's number, training loss and validation loss.
        options: See `Training`.
    """
    training, path = Training(**options), Path(out).expanduser()
    if path.suffix != ".safetensors" or path.is_dir():
        raise InputError(f"{path}: a model goes into a file whose name ends in .safetensors")
    folders = [datasets] if isinstance(datasets, str | os.PathLike) else list(datasets)
    if not folders:
        raise InputError("training needs at least one dataset")
    fit = None if training.kind == "nearest" else _network_fitter()
    examples = load_examples([Dataset(folder) for folder in folders], training.kind)
    checkpoint = path.with_name(f"{path.name}.checkpoint")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        if fit is None:
            arrays, notes = _tabulate(examples, training)
        else:
            arrays, notes = fit(examples, training, checkpoint, on_epoch)
        header = examples.header.replace(training=notes)
        write_whole(path, [Model(str(path), header, arrays).to_bytes()])
        checkpoint.unlink(missing_ok=True)
    return read_model(path)


def _network_fitter() -> Callable[..., Any]:
    try:
        from mpcnav_gym.learning.fitting import fit_network
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != "torch":
            raise
        raise InputError("training needs PyTorch: pip install 'mpcnav-gym[learn]'") from None
    return fit_network


def _tabulate(
    examples: Examples, training: Training
) -> tuple[dict[str, NDArray[Any]], dict[str, Any]]:
    kept = examples[np.random.default_rng(training.seed).permutation(len(examples))]
    kept = kept[np.arange(min(len(kept), training.entries))]
    keys, own = look_up_key(kept.features), kept.features.own.shape[1]
    # The robot's own motion decides most of a plan, so all obstacles together weigh as much.
    scale = keys.std(axis=0) + 0.05
    scale[own:] *= 2 * ((keys.shape[1] - own) / own) ** 0.5
    arrays = {"keys": keys / scale, "key.scale": scale, "plans": kept.plans}
    return arrays, {"examples": len(examples), "entries": len(kept)}
