"""`mpcnav compare`."""

import argparse
from pathlib import Path
from typing import Any

from mpcnav_gym.cli import arguments
from mpcnav_gym.errors import InputError
from mpcnav_gym.policies.notation import parse_sweep, split_pairs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "experiment", nargs="?", help="a YAML file, in place of the envs, policies and sweep"
    )
    parser.add_argument(
        "--env",
        action="append",
        metavar="ID",
        help=f"or a scenario file; may be repeated; default: {arguments.DEFAULT_ENV}",
    )
    arguments.add_env_options(parser)
    arguments.add_policies(parser, required=False)
    parser.add_argument(
        "--sweep",
        action="append",
        default=[],
        metavar="NAME=A,B",
        help="run at each value of an env's or a policy's option; may be repeated",
    )
    arguments.add_seeds(parser)
    parser.set_defaults(episodes=None, seed=None)  # An experiment file may have its own.
    arguments.add_execution(parser)
    arguments.add_timeout(parser)
    parser.add_argument(
        "--out",
        metavar="DIR",
        help="where results go; only what it lacks is run; default: results/ENV-HASH",
    )
    parser.add_argument(
        "--no-reuse",
        action="store_true",
        help="run every episode again, and keep the stored ones as an earlier version",
    )
    parser.add_argument(
        "--no-report", action="store_true", help="leave the report to `mpcnav report`"
    )


def run(args: argparse.Namespace) -> None:
    names = ("episodes", "seed", "workers", "scheduler", "episode_timeout", "out")
    given = {name: value for name in names if (value := getattr(args, name)) is not None}
    given |= {"report": False, "reuse": not args.no_reuse}
    results = (_from_file if args.experiment else _from_flags)(args, given)
    print(results.to_text(arguments.text_width()), flush=True)
    print(f"\nResults: {results.folder}")
    if not args.no_report:
        print(f"Report: {results.write_report()}")


def _from_file(args: argparse.Namespace, given: dict[str, Any]) -> Any:
    from mpcnav_gym.evaluation.experiment import run_experiment

    for flag in ("env", "env_option", "policy", "sweep"):
        if getattr(args, flag):
            raise InputError(
                f"{args.experiment} is taken as an experiment file, which cannot be combined with "
                f"--{flag.replace('_', '-')}"
            )
    return run_experiment(args.experiment, **given)


def _from_flags(args: argparse.Namespace, given: dict[str, Any]) -> Any:
    if not args.policy:
        raise InputError("give --policy, or an experiment file (see mpcnav compare --help)")
    from mpcnav_gym.evaluation.comparison import compare

    envs = args.env or [arguments.DEFAULT_ENV]
    sweep = parse_sweep(pair for text in args.sweep for pair in split_pairs(text))
    name = "sweep" if sweep or len(envs) > 1 else Path(envs[0]).stem.replace(":", "-")
    given.setdefault("out", f"results/{name}-{{auto}}")
    return compare(
        envs if len(envs) > 1 else envs[0],
        args.policy,
        env_options=arguments.env_options(args),
        sweep={name: arguments.typed(values) for name, values in sweep.items()},
        **given,
    )
