"""`mpcnav compare-starts`."""

import argparse
from pathlib import Path

from mpcnav_gym.cli import arguments
from mpcnav_gym.errors import InputError
from mpcnav_gym.policies.notation import split_label


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags."""
    parser.add_argument("dataset", metavar="DIR", help="what mpcnav collect wrote")
    parser.add_argument(
        "--start",
        action="append",
        metavar="[LABEL=]START",
        help="a name, a model file or a dataset, to try beside cold and shift; may be repeated; "
        "default: the shipped nearest, untrained and learned",
    )
    parser.add_argument(
        "--solver", action="append", metavar="NAME", help="may be repeated; default: sqp and ipopt"
    )
    parser.add_argument(
        "--problems",
        type=int,
        default=100,
        metavar="N",
        help="the most ordinary steps to solve, and the most hard ones; default: %(default)s",
    )
    parser.add_argument(
        "--tolerance", type=float, default=1e-4, help="of every solver; default: %(default)s"
    )
    parser.add_argument("--policy", help="in place of the dataset's student, with its horizon")
    parser.add_argument(
        "--out", metavar="DIR", help="for the tables and the plot; default: results/NAME-starts"
    )


def run(args: argparse.Namespace) -> None:
    """Run the comparison and print its tables."""
    from mpcnav_gym.learning.starts.comparison import SHIPPED_STARTS, compare_starts

    starts: dict[str, str] = {}
    for text in args.start or SHIPPED_STARTS:
        label, start = (None, text) if Path(text).exists() else split_label(text)
        if (label or start) in starts:
            raise InputError(f"two starts are labelled {label or start!r}")
        starts[label or start] = start
    out = args.out or f"results/{Path(args.dataset).resolve().name}-starts"
    results = compare_starts(
        args.dataset,
        starts,
        solvers=args.solver or ("sqp", "ipopt"),
        problems=args.problems,
        tolerance=args.tolerance,
        policy=args.policy,
        out=out,
    )
    print(results.to_text(arguments.text_width()))
    print(f"\nPlot: {Path(out) / 'starts.png'}")
