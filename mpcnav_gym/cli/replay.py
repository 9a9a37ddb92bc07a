"""`mpcnav replay`."""

import argparse
from collections.abc import Sequence
from typing import Any

from mpcnav_gym.evaluation.tables import number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags."""
    parser.add_argument("folder", help="that of a comparison")
    parser.add_argument("--seed", type=int, required=True, help="picks the episode")
    parser.add_argument(
        "--policy", action="append", metavar="LABEL", help="may be repeated; default: all"
    )
    parser.add_argument("--view", help="top or camera; default: as in the comparison")
    add_film(parser)


def add_film(parser: argparse.ArgumentParser) -> None:
    """Add the flags of an animation."""
    parser.add_argument(
        "--out", default="episode.gif", metavar="FILE", help="a .gif or .mp4; default: %(default)s"
    )
    parser.add_argument("--speed", type=float, default=1.0, help="times real time; default: 1")
    parser.add_argument(
        "--size", type=int, default=512, metavar="PIXELS", help="of each view; default: 512"
    )


def run(args: argparse.Namespace) -> None:
    """Save a stored episode."""
    from mpcnav_gym.evaluation.results import load_results
    from mpcnav_gym.reports.animation import Film

    film = Film(path=args.out, speed=args.speed, size=args.size, view=args.view)
    results = load_results(args.folder)
    save(results, args.seed, args.policy or results.policies, film)


def save(results: Any, seed: int, policies: Sequence[str], film: Any) -> None:
    """Write the film, and say how each episode ended."""
    from mpcnav_gym.reports.animation import animate

    animate(results, seed, policies, film)
    rows = results.episodes
    for row in rows[(rows.seed == seed) & rows.policy.isin(policies)].itertuples():
        print(
            f"{row.policy}: {row.outcome} after {number(row.time_s)} s and {number(row.path_m)} m, "
            f"least clearance {number(row.min_clearance_m)} m, "
            f"mean solve time {number(row.solve_mean_ms)} ms"
        )
    print(f"Saved {film.path}")
