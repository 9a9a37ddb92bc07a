"""`mpcnav tune`."""

import argparse
import textwrap
from typing import Any

from mpcnav_gym.cli import arguments
from mpcnav_gym.envs.navigation import TRAINING_SEEDS
from mpcnav_gym.errors import InputError
from mpcnav_gym.policies.notation import as_typed, parse_sweep, split_label, split_spec


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_env(parser)
    parser.add_argument(
        "--policy", required=True, help="a method, a controller's .yaml or package.module:name"
    )
    parser.add_argument(
        "--search",
        action="extend",
        nargs="+",
        default=[],
        metavar="OPTION",
        help="NAME=LOW:HIGH, NAME=A,B,C, or NAME for a range around its value; may be repeated; "
        "default: every positive real option but the solver's",
    )
    parser.add_argument(
        "--budget",
        type=int,
        default=1000,
        metavar="EPISODES",
        help="the most to run in all; default: %(default)s",
    )
    parser.add_argument(
        "--episodes",
        type=int,
        metavar="N",
        help="in a block of seeds; default: 20, or a tenth of a small budget",
    )
    parser.add_argument(
        "--seed", type=int, default=TRAINING_SEEDS[0], help="the first; default: %(default)s"
    )
    arguments.add_execution(parser)
    arguments.add_timeout(parser)
    parser.add_argument(
        "--out",
        default="tuned.yaml",
        metavar="FILE",
        help="the controller file; the search resumes from NAME.tuning/; default: %(default)s",
    )


def run(args: argparse.Namespace) -> None:
    """Search, and say what was found and how to use it."""
    from mpcnav_gym.evaluation.tuning.search import tune

    tuning = tune(
        args.env,
        args.policy,
        args.out,
        args.budget,
        search=dict(map(_dimension, args.search)),
        episodes=args.episodes,
        seed=args.seed,
        env_options=arguments.env_options(args),
        workers=args.workers,
        scheduler=args.scheduler,
        episode_timeout=args.episode_timeout,
    )
    print(textwrap.fill(tuning.description, arguments.text_width(), break_on_hyphens=False))
    for name, value in tuning.options.items():
        print(f"  {name}: {as_typed(value)}")
    target = split_spec(split_label(args.policy)[1])[0]
    spec = f"{target}:tuning={args.out}" if ":" in target else args.out
    print(f"Saved {tuning.file}. Compare it on other seeds with --policy {spec}")


def _dimension(text: str) -> tuple[str, Any]:
    name, equals, values = (part.strip() for part in text.partition("="))
    if not equals:
        return name, None
    if ":" in values and "," not in values:
        return name, tuple(map(arguments.typed, values.split(":")))
    try:
        return name, arguments.typed(parse_sweep([text])[name])
    except InputError:
        raise InputError(f"expected NAME=LOW:HIGH or NAME=A,B to search, got {text!r}") from None
