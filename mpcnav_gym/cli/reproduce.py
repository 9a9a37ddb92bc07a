"""`mpcnav reproduce`."""

import argparse
from pathlib import Path

from mpcnav_gym.cli import arguments
from mpcnav_gym.papers import PAPERS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "\n".join(["papers:", *(f"  {name:13}{what}" for name, what in PAPERS.items())])
    parser.add_argument("paper", help=", ".join(PAPERS))
    parser.add_argument(
        "data",
        nargs="?",
        type=Path,
        help="for barn: a folder of worlds, or names such as barn-0,barn-6",
    )
    parser.add_argument(
        "--only", action="append", default=[], metavar="EXPERIMENT", help="may be repeated"
    )
    parser.add_argument(
        "--policy", action="append", default=[], help="for a benchmark: yours; may be repeated"
    )
    arguments.add_seeds(parser, episodes=None)
    arguments.add_env_options(parser)
    arguments.add_execution(parser)
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="where results go, and where the same command resumes; default: results/PAPER",
    )


def run(args: argparse.Namespace) -> None:
    """Run the experiments, and print each table once it is known."""
    from mpcnav_gym.jobs.runner import Execution
    from mpcnav_gym.papers.study import Study

    study = Study(
        out=(args.out or Path("results", args.paper)).expanduser(),
        episodes=args.episodes,
        seed=args.seed,
        env_options=arguments.env_options(args),
        execution=Execution(workers=args.workers, scheduler=args.scheduler),
        data=args.data,
        policies=args.policy,
    )
    for table in study.reproduce(args.paper, args.only):
        print(table.text(arguments.text_width()), end="\n\n", flush=True)
    print(f"Results: {study.out}. `mpcnav report` on any folder in it writes that one's report.")
