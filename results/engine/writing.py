"""The pieces of a block, as Markdown."""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from mpcnav_gym.cli.arguments import DEFAULT_ENV
from mpcnav_gym.evaluation.statistics import holm, mcnemar
from mpcnav_gym.evaluation.summary import rate
from mpcnav_gym.evaluation.tables import p_value

_WIDTH = 100


def shell(*commands: str) -> str:
    """Return commands as a block of code. Long ones break before a flag."""
    lines = []
    for command in commands:
        first, *flags = command.split(" --")
        lines.append(first)
        for flag in flags:
            if len(lines[-1]) + len(flag) > _WIDTH:
                lines[-1:] = [f"{lines[-1]} \\", "   "]
            lines[-1] += f" --{flag}"
    return "\n".join(["```", *lines, "```"])


def typed(options: Mapping[str, Any]) -> str:
    """Return options as `--env-option` takes them."""

    def text(value: Any) -> str:
        if isinstance(value, list | tuple):
            return f"[{','.join(map(text, value))}]"
        return str(value).lower() if value is None or isinstance(value, bool) else str(value)

    return ",".join(f"{name}={text(value)}" for name, value in options.items())


def compare_command(env: str, policies: Iterable[str], episodes: int = 100, **options: Any) -> str:
    """Return the command with which a user runs what `Run.compare` does."""
    words = ["mpcnav", "compare", *["--env", env] * (env != DEFAULT_ENV)]
    words += ["--env-option", typed(options)] * bool(options)
    words += ["--episodes", str(episodes)] * (episodes != 100)
    policies = list(policies)
    if len(" ".join(policies)) < _WIDTH / 2:
        return shlex.join([*words, "--policy", *policies])
    return shlex.join([*words, *(word for one in policies for word in ("--policy", one))])


def success(episodes: pd.DataFrame) -> str:
    """Return the share of goals among rows of `Results.distinct`, in percent with its interval."""
    goals = int((episodes.outcome == "goal").sum())
    return rate(goals, len(episodes))


def paired(pairs: Sequence[tuple[pd.DataFrame, pd.DataFrame]]) -> list[str]:
    """Return for pairs of episodes how many seeds only each won, with Holm's corrected p."""
    counts = []
    for pair in pairs:
        first, second = (rows.set_index("seed").outcome == "goal" for rows in pair)
        first, second = first.align(second, join="inner")
        counts.append((int((first & ~second).sum()), int((second & ~first).sum())))
    tests = map(p_value, holm([mcnemar(*count) for count in counts]))
    return [
        f"{a} and {b} (p {p if '<' in p else f'= {p}'})"
        for (a, b), p in zip(counts, tests, strict=True)
    ]
