"""From datasets to a model file."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpcnav_gym.controllers.learned.model import Header, Model, read_model
from mpcnav_gym.controllers.learned.starts import look_up_key
from mpcnav_gym.errors import InputError
from mpcnav_gym.jobs.folder import check_writable, writing
from mpcnav_gym.lazy import load
from mpcnav_gym.learning.starts.dataset import Dataset, is_problem_set
from mpcnav_gym.learning.starts.training_options import CostTraining, Training
from mpcnav_gym.learning.starts.training_pairs import Examples, load_examples
from mpcnav_gym.reports.files import write_file

_COST_FITTER = "mpcnav_gym.learning.problem_sets.fitting:fit_on_cost"
_FITTER = f"{__package__}.fitting:fit_network"


def train(
    datasets: Any,
    out: str | os.PathLike[str],
    *,
    on_epoch: Callable[[int, float, float], None] | None = None,
    **options: Any,
) -> Model:
    """Fit a model to the datasets in some folders, write it to `out`, and return it.

    Each epoch is kept in `OUT.checkpoint` until the end, so the same call resumes after a kill.

    Given a `ProblemSet`, or a set's name to draw `problems=` training problems from, it fits a
    start for `long` on the true cost instead. That does not resume.

    Args:
        on_epoch: Called with each finished epoch's number, training loss and validation loss.
        options: See `Training`.
    """
    path = Path(out).expanduser()
    if path.suffix != ".safetensors" or path.is_dir():
        raise InputError(f"{path}: a model goes into a file whose name ends in .safetensors")
    check_writable(path)
    checkpoint = path.with_name(f"{path.name}.checkpoint")
    several = isinstance(datasets, Iterable) and not isinstance(datasets, str)
    folders: list[Any] = list(datasets) if several else [datasets]
    if not folders:
        raise InputError("training needs at least one dataset")
    on_set = len(folders) == 1 and is_problem_set(folders[0])
    training = (CostTraining if on_set else Training)(**options)
    if on_set:
        header, arrays = load(_COST_FITTER, "training")(folders[0], training, on_epoch)
    else:
        fit = None if training.kind == "nearest" else load(_FITTER, "training")
        examples = load_examples([Dataset(folder) for folder in folders], training.kind)
        if fit is None:
            header, arrays = _tabulate(examples, training)
        else:
            header, arrays = fit(examples, training, checkpoint, on_epoch)
    if not all(np.abs(array).max() < np.finfo(np.float16).max for array in arrays.values()):
        checkpoint.unlink(missing_ok=True)
        raise InputError(f"training diverged; lower learning_rate={training.learning_rate:g}")
    with writing(path):
        write_file(path, Model(str(path), header, arrays).to_bytes())
        checkpoint.unlink(missing_ok=True)
    return read_model(path)


def _tabulate(examples: Examples, training: Training) -> tuple[Header, dict[str, NDArray[Any]]]:
    order = np.random.default_rng(training.seed).permutation(len(examples))
    kept = examples[order[: training.entries]]
    keys, own = look_up_key(kept.features), kept.features.own.shape[1]
    # The robot's own motion decides most of a plan, so all obstacles together weigh as much.
    scale = keys.std(axis=0) + 0.05
    scale[own:] *= 2 * ((keys.shape[1] - own) / own) ** 0.5
    arrays = {"keys": keys / scale, "key.scale": scale, "plans": kept.plans}
    notes = {"examples": len(examples), "entries": len(kept)}
    return examples.header.replace(training=notes), arrays
