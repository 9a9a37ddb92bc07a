"""`mpcnav run`."""

import argparse

from mpcnav_gym.cli import arguments, replay


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_env(parser)
    arguments.add_policies(parser)
    parser.add_argument("--seed", type=int, default=0, help="picks the episode; default: 0")
    replay.add_output_flags(parser)


def run(args: argparse.Namespace) -> None:
    from mpcnav_gym.evaluation.comparison import compare

    film, options = replay.output(args), arguments.env_options(args)
    results = compare(args.env, args.policy, 1, seed=args.seed, env_options=options)
    replay.save(results, args.seed, results.policies, film)
