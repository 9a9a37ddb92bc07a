"""`mpcnav train`."""

import argparse
from typing import get_args

from mpcnav_gym.controllers.learned.model import Kind
from mpcnav_gym.learning.problem_sets.training import CostTrainingOptions
from mpcnav_gym.learning.starts.dataset import is_problem_set
from mpcnav_gym.learning.starts.training import Training, train

_SETTINGS = {
    "epochs": "passes over the examples; 0 gives an untrained network, as a baseline",
    "modes": "plans that the network proposes",
    "width": "of its hidden layers",
    "batch_size": "examples in one step",
    "learning_rate": "at its peak",
    "validation": "the share of the episodes that is held out",
    "seed": "of the split, the first weights and the order of the examples",
    "entries": "the most problems in a look-up table",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags."""
    parser.add_argument(
        "datasets",
        nargs="+",
        metavar="DIR",
        help="what mpcnav collect wrote; or a problem set's name, to train a start for long",
    )
    parser.add_argument(
        "--kind",
        choices=get_args(Kind),
        default="start",
        help="a network of initial guesses (the default), a look-up table, or a terminal cost",
    )
    parser.add_argument(
        "--out", required=True, metavar="FILE", help="a .safetensors file; the same command resumes"
    )
    for name, meaning in _SETTINGS.items():
        default = Training.model_fields[name].default
        flag = f"--{name.replace('_', '-')}"
        other = CostTrainingOptions.model_fields[name].default
        usual = f"{default}" + f", or {other} on a problem set" * (other != default)
        parser.add_argument(flag, type=type(default), help=f"{meaning}; default: {usual}")
    count = CostTrainingOptions.model_fields["problems"].default
    parser.add_argument(
        "--problems", type=int, help=f"to draw from a problem set; default: {count}"
    )


def run(args: argparse.Namespace) -> None:
    """Train, and print each epoch's losses."""

    def show(epoch: int, loss: float, validation: float) -> None:
        print(f"epoch {epoch}/{epochs}: loss {loss:.4f}, validation {validation:.4f}", flush=True)

    given = {name: getattr(args, name) for name in ("kind", "problems", *_SETTINGS)}
    settings = {name: value for name, value in given.items() if value is not None}
    defaults = CostTrainingOptions if is_problem_set(args.datasets[0]) else Training
    epochs = settings.get("epochs", defaults.model_fields["epochs"].default)
    model = train(args.datasets, args.out, on_epoch=show, **settings)
    notes = model.header.training
    used = f"{notes['entries']} of {notes['examples']}" if "entries" in notes else notes["examples"]
    option = "terminal_cost" if args.kind == "terminal-cost" else "warm_start"
    print(f"Made from {used} examples. Use it as {option}={model.name}")
