"""`mpcnav compare-starts`."""

import argparse
from pathlib import Path

from mpcnav_gym.cli import arguments
from mpcnav_gym.errors import InputError
from mpcnav_gym.policies.notation import split_label


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "dataset", metavar="SET", help="dense, flight or formations; or what mpcnav collect wrote"
    )
    parser.add_argument(
        "--start",
        action="append",
        metavar="[LABEL=]START",
        help="a name, a model file, a dataset or module:Class, to try beside the baselines; may be "
        "repeated; default: the shipped ones",
    )
    parser.add_argument(
        "--guesses",
        type=int,
        action="append",
        metavar="K",
        help="on a set, the most guesses of a start; may be repeated; default: 1 and 6",
    )
    parser.add_argument("--iterations", type=int, metavar="N", help="on a set; default: 10")
    parser.add_argument(
        "--solver", action="append", metavar="NAME", help="may be repeated; default: sqp and ipopt"
    )
    parser.add_argument(
        "--problems",
        type=int,
        metavar="N",
        help="of a set, the first N; of a dataset, the most ordinary steps and the most hard "
        "ones (default: 100)",
    )
    parser.add_argument("--tolerance", type=float, help="of every solver; default: 1e-4")
    parser.add_argument("--policy", help="in place of the dataset's student, with its horizon")
    parser.add_argument(
        "--out", metavar="DIR", help="for the tables and the figures; default: results/NAME-starts"
    )


def run(args: argparse.Namespace) -> None:
    from mpcnav_gym.learning.starts.comparison import compare_starts

    starts: dict[str, str] = {}
    for text in args.start or ():
        label, start = (None, text) if Path(text).exists() else split_label(text)
        if (label or start) in starts:
            raise InputError(f"two starts are labelled {label or start!r}")
        starts[label or start] = start
    out = args.out or f"results/{Path(args.dataset).resolve().name}-starts"
    results = compare_starts(
        args.dataset,
        starts or None,
        solvers=args.solver,
        problems=args.problems,
        tolerance=args.tolerance,
        policy=args.policy,
        out=out,
        guesses=args.guesses,
        iterations=args.iterations,
    )
    print(results.to_text(arguments.text_width()))
    what, file = ("Report", "report.html") if hasattr(results, "trials") else ("Plot", "starts.png")
    print(f"\n{what}: {Path(out, file)}")
