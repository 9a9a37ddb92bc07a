"""The flags that several commands share."""

import argparse
import re
import shutil
import sys
import warnings
from typing import Any

from mpcnav_gym.policies.notation import literal, parse_options, split_pairs

DEFAULT_ENV = "DiffDriveDynamicObstacles-v0"
PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


class _LastEnv(argparse.Action):
    def __call__(self, parser: Any, args: Any, value: Any, flag: str | None = None) -> None:
        if args.env is not self.default:
            warnings.warn(f"{parser.prog} takes one env, so it ignores {args.env}", stacklevel=1)
        args.env = value


def add_env(parser: argparse.ArgumentParser) -> None:
    """Add `--env` and `--env-option`, which `env_options` reads."""
    parser.add_argument(
        "--env",
        action=_LastEnv,
        default=DEFAULT_ENV,
        metavar="ID",
        help="or a scenario file; default: %(default)s",
    )
    add_env_options(parser)


def add_env_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--env-option",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="options of the env, such as v_max=1.2,physics=analytic; may be repeated",
    )


def env_options(args: argparse.Namespace) -> dict[str, Any]:
    return parse_options(pair for text in args.env_option for pair in split_pairs(text))


def typed(value: Any) -> Any:
    """Convert the text of swept or searched values to numbers. A name such as 007 stays text."""
    if isinstance(value, list):
        return list(map(typed, value))
    return value if re.fullmatch(r"0\d+", str(value)) else literal(value)


def add_policies(parser: argparse.ArgumentParser, required: bool = True) -> None:
    """Add `--policy`, which takes one policy or more."""
    parser.add_argument(
        "--policy",
        action="extend",
        nargs="+",
        required=required,
        metavar="[LABEL=]POLICY",
        help="a method (da, da:horizon=20,solver=sqp), a controller's .yaml, an agent's .zip, "
        "or a class or function as package.module:name; may be repeated",
    )


def add_seeds(parser: argparse.ArgumentParser, episodes: int | None = 100, seed: int = 0) -> None:
    """Add `--episodes` and `--seed`, with these defaults."""
    usual = f"default: {episodes}" if episodes else "default: each experiment's own, mostly 100"
    parser.add_argument("--episodes", type=int, default=episodes, metavar="N", help=usual)
    parser.add_argument(
        "--seed", type=int, default=seed, help=f"that of the first episode; default: {seed}"
    )


def add_execution(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=int, default=1, metavar="N", help="local processes; default: 1"
    )
    where.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers"
    )


def add_timeout(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--episode-timeout",
        type=float,
        metavar="SECONDS",
        help="end an episode as an error after this much wall-clock time",
    )


def text_width() -> int:
    """Return the columns that printed tables may take."""
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else 140
