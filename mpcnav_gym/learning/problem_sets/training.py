"""Trains `long`'s network on a problem set, and writes its model file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from pydantic import Field

from mpcnav_gym.controllers.learned.model import Header, Model, read_model
from mpcnav_gym.errors import InputError
from mpcnav_gym.jobs.folder import writing
from mpcnav_gym.lazy import load
from mpcnav_gym.learning.problem_sets.catalogue import problem_set
from mpcnav_gym.learning.problem_sets.problem_set import ProblemSet
from mpcnav_gym.learning.problem_sets.sampling import SOURCES
from mpcnav_gym.learning.starts.training_options import Training
from mpcnav_gym.reports.files import write_file


class CostTrainingOptions(Training):
    problems: int = Field(default=80_000, ge=2, le=10**7)
    epochs: int = Field(default=16, ge=0)
    modes: int = Field(default=64, ge=1, le=64)
    width: int = Field(default=256, ge=1, le=4096)
    batch_size: int = Field(default=128, ge=1)
    learning_rate: float = Field(default=1.5e-3, gt=0)


def train_on_cost(
    source: str | ProblemSet,
    path: Path,
    on_epoch: Callable[[int, float, float], None] | None,
    settings: dict[str, Any],
) -> Model:
    """Train on a set's problems or, for a set's name, on problems from the training seeds."""
    training, fit = CostTrainingOptions(**settings), load(f"{__package__}.fitting:fit", "training")
    if training.kind != "start":
        raise InputError(f"a problem set trains a start; kind={training.kind} needs a dataset")
    problems = source
    if isinstance(problems, str):
        spacing = SOURCES[problems].spacing / 4 if problems in SOURCES else None
        problems = problem_set(problems, training.problems, solutions=False, spacing=spacing)
    arrays, notes = fit(problems, training, on_epoch)
    if not all(abs(array).max() < 6e4 for array in arrays.values()):
        raise InputError(f"training diverged; lower learning_rate={training.learning_rate:g}")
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
    with writing(path.parent):
        write_file(path, Model(str(path), header, arrays).to_bytes())
    return read_model(path)
