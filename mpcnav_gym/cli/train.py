"""`mpcnav train`."""

import argparse
from typing import get_args

from mpcnav_gym.controllers.learned.model import Kind
from mpcnav_gym.learning.starts.dataset import is_problem_set
from mpcnav_gym.learning.starts.training import train
from mpcnav_gym.learning.starts.training_options import CostTraining, Training
from mpcnav_gym.syntax import field_docstrings

_DEFAULTS = {name: field.default for name, field in Training.model_fields.items()}
_SET_DEFAULTS = {name: field.default for name, field in CostTraining.model_fields.items()}


def add_arguments(parser: argparse.ArgumentParser) -> None:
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
    for name, meaning in field_docstrings(CostTraining).items():
        on_set = _SET_DEFAULTS[name]
        default = _DEFAULTS.get(name, on_set)
        usual = f"{default}" + f", or {on_set} on a problem set" * (on_set != default)
        flag = f"--{name.replace('_', '-')}"
        parser.add_argument(flag, type=type(default), help=f"{meaning} Default: {usual}")


def run(args: argparse.Namespace) -> None:
    """Train, and print each epoch's losses."""

    def show(epoch: int, loss: float, validation: float) -> None:
        print(f"epoch {epoch}/{epochs}: loss {loss:.4f}, validation {validation:.4f}", flush=True)

    settings = {name: value for name in _SET_DEFAULTS if (value := vars(args)[name]) is not None}
    defaults = _SET_DEFAULTS if is_problem_set(args.datasets[0]) else _DEFAULTS
    epochs = settings.get("epochs", defaults["epochs"])
    model = train(args.datasets, args.out, on_epoch=show, **settings)
    notes = model.header.training
    used = f"{notes['entries']} of {notes['examples']}" if "entries" in notes else notes["examples"]
    option = "terminal_cost" if args.kind == "terminal-cost" else "warm_start"
    print(f"Made from {used} examples. Use it as {option}={model.name}")
