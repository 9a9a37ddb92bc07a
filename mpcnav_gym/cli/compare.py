"""`mpcnav compare`."""

import argparse
from pathlib import Path

from mpcnav_gym.cli import arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags."""
    arguments.add_env(parser)
    arguments.add_policies(parser)
    arguments.add_seeds(parser)
    arguments.add_execution(parser)
    parser.add_argument(
        "--out",
        metavar="DIR",
        help="where results go, and where the same command resumes; default: results/ENV-HASH",
    )
    parser.add_argument(
        "--no-report", action="store_true", help="leave the report to `mpcnav report`"
    )


def run(args: argparse.Namespace) -> None:
    """Run the comparison and print its tables."""
    from mpcnav_gym.evaluation.comparison import compare

    results = compare(
        args.env,
        args.policy,
        args.episodes,
        seed=args.seed,
        env_options=arguments.env_options(args),
        out=args.out or f"results/{Path(args.env).stem.replace(':', '-')}-{{id}}",
        workers=args.workers,
        scheduler=args.scheduler,
        report=False,
    )
    print(results.to_text(arguments.text_width()), flush=True)
    print(f"\nResults: {results.folder}")
    if not args.no_report:
        print(f"Report: {results.write_report()}")
