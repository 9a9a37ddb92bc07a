"""`mpcnav collect`."""

import argparse
from collections import Counter

from mpcnav_gym.cli import arguments
from mpcnav_gym.envs.navigation import TRAINING_SEEDS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_env(parser)
    parser.add_argument(
        "--policy", required=True, help="the student, an MPC policy such as da or db:horizon=10"
    )
    parser.add_argument(
        "--teacher",
        metavar="POLICY",
        help="an MPC policy with a longer horizon, such as guided; default: the student itself",
    )
    parser.add_argument(
        "--driver",
        choices=("student", "teacher"),
        default="student",
        help="whose actions the robot gets; default: %(default)s",
    )
    parser.add_argument(
        "--every",
        type=int,
        default=10,
        metavar="N",
        help="record one in N ordinary steps, and every hard one; default: %(default)s",
    )
    parser.add_argument(
        "--no-solutions",
        action="store_true",
        help="solve nothing, which is enough for a terminal cost and for compare-starts",
    )
    arguments.add_seeds(parser, seed=TRAINING_SEEDS[0])
    arguments.add_execution(parser)
    parser.add_argument(
        "--out", required=True, metavar="DIR", help="the dataset, where the same command resumes"
    )


def run(args: argparse.Namespace) -> None:
    """Collect, and print what the dataset holds."""
    from mpcnav_gym.learning.starts.collection import collect

    dataset = collect(
        args.env,
        args.policy,
        args.out,
        args.episodes,
        seed=args.seed,
        env_options=arguments.env_options(args),
        teacher=args.teacher,
        workers=args.workers,
        scheduler=args.scheduler,
        driver=args.driver,
        every=args.every,
        solutions=not args.no_solutions,
    )
    outcomes = Counter(row["outcome"] for row in dataset.rows).most_common()
    hard, solved, taught = (
        sum(row[column] for row in dataset.rows) for column in ("hard", "solved", "taught")
    )
    print(f"{len(dataset.rows)} episodes:", ", ".join(f"{n} {name}" for name, n in outcomes))
    print(f"{len(dataset)} problems: {hard} hard, {solved} solved, {taught} with a teacher's plan")
    print(f"Dataset: {dataset.folder}")
