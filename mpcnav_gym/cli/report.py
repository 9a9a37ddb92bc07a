"""`mpcnav report`."""

import argparse

from mpcnav_gym.cli.arguments import text_width


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", help="that of a comparison or a sweep, finished or not")
    parser.add_argument(
        "--policy", action="extend", nargs="+", default=[], metavar="LABEL", help="default: all"
    )
    parser.add_argument(
        "--earlier", action="store_true", help="show the earlier versions of policies too"
    )
    parser.add_argument("--out", metavar="DIR", help="where the files go; default: that folder")
    parser.add_argument(
        "--format", choices=["text", "markdown", "latex"], default="text", help="of what is printed"
    )


def run(args: argparse.Namespace) -> None:
    """Print the tables, and write the report with its exports."""
    from mpcnav_gym.evaluation.results import load_results

    results = load_results(args.folder, policies=args.policy, earlier=args.earlier)
    path = results.write_report(args.out)
    if args.format == "text":
        print(f"{results.to_text(text_width())}\n\nReport: {path}")
    else:
        print(results.to_markdown() if args.format == "markdown" else results.to_latex(), end="")
