"""`mpcnav replay`."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from mpcnav_gym.evaluation.tables import number

if TYPE_CHECKING:
    from mpcnav_gym.evaluation.results import Results
    from mpcnav_gym.reports.replay import ReplayOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", help="that of a comparison")
    parser.add_argument("--seed", type=int, required=True, help="picks the episode")
    parser.add_argument(
        "--policy", action="append", metavar="LABEL", help="may be repeated; default: all"
    )
    add_output_flags(parser)


def add_output_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags of an animation or a picture, which `output` reads."""
    parser.add_argument(
        "--out",
        default="episode.gif",
        metavar="FILE",
        help="an animation (.gif, .mp4) or a figure (.png, .pdf, .svg); default: %(default)s",
    )
    parser.add_argument(
        "--at",
        type=float,
        nargs="+",
        default=[],
        metavar="SECONDS",
        help="make a figure of these moments, and not of the whole episode",
    )
    parser.add_argument(
        "--view", help="top or camera: the env's own frames, in a figure too; default: its option"
    )
    parser.add_argument("--speed", type=float, default=1.0, help="times real time; default: 1")
    parser.add_argument(
        "--size", type=int, default=512, metavar="PIXELS", help="of each view; default: 512"
    )


def output(args: argparse.Namespace) -> "ReplayOptions":
    """Return what the flags ask for."""
    from mpcnav_gym.reports.replay import ReplayOptions

    path = Path(args.out).expanduser()
    return ReplayOptions(path=path, times=args.at, speed=args.speed, view=args.view, size=args.size)


def run(args: argparse.Namespace) -> None:
    from mpcnav_gym.evaluation.results import load_results

    target, results = output(args), load_results(args.folder)
    ran = set(results.episodes.policy[results.episodes.seed == args.seed])
    usual = [label for label in results.policies if label in ran] or results.policies
    save(results, args.seed, args.policy or usual, target)


def save(results: "Results", seed: int, policies: Sequence[str], target: "ReplayOptions") -> None:
    """Write the animation or the figure, and print how each episode ended."""
    from mpcnav_gym.reports.replay import save_replay

    save_replay(results, seed, policies, target)
    rows = results.episodes
    for row in rows[(rows.seed == seed) & rows.policy.isin(policies)].itertuples():
        if row.error:
            print(f"{row.policy}: error after {row.steps} steps: {row.error}")
            continue
        print(
            f"{row.policy}: {row.outcome} after {number(row.time_s)} s and {number(row.path_m)} m, "
            f"least clearance {number(row.min_clearance_m)} m, "
            f"mean solve time {number(row.solve_mean_ms)} ms"
        )
    print(f"Saved {target.path}")
