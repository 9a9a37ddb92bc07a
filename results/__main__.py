"""Make the manual's results tables from the current code, and write them into the pages."""

import argparse
import os
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import mpcnav_gym
from benchmarks import marks
from mpcnav_gym.errors import InputError
from results.engine import outputs
from results.engine.catalogue import Definition, definitions
from results.engine.check import Verdict, check, replay
from results.engine.outcomes import merged, seed_count
from results.engine.run import Run, Workspace

_CLONE = Path(__file__).resolve().parents[1]
_MOST_REASONS = 4


def parse(words: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m results", description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="a table, or TOPIC.py for its own; default: all")
    add("--workers", type=int, metavar="N", help="local processes; default: only this one")
    data = os.environ.get("MPCNAV_TEST_DATA") or None
    add("--data", type=Path, default=data, metavar="DIR", help="default: MPCNAV_TEST_DATA")
    runs = _CLONE / "results/runs"
    add("--out", type=Path, default=runs, metavar="DIR", help="for episodes; default: results/runs")
    add = parser.add_argument_group("trials, which print tables and change no file").add_argument
    add("--small", action="store_true", help="one episode each, and a moment of training")
    add("--episodes", type=int, metavar="N", help="at most so many in each comparison")
    add("--seed", type=int, default=0, help="the first; tune from 1000000 up")
    add = parser.add_argument_group("making no table").add_mutually_exclusive_group().add_argument
    add("--list", action="store_true", help="show each table's CPU minutes, seeds and commit")
    add("--check", action="store_true", help="replay three seeds, and fail unless they repeat")
    add("--pages-only", action="store_true", help="rewrite the pages from the stored output")
    args = parser.parse_args(words)
    args.is_trial = args.small or args.episodes is not None or args.seed != 0
    if args.episodes is not None and args.episodes < 1:
        parser.error("--episodes must be at least 1")
    if args.is_trial and (args.list or args.check or args.pages_only):
        parser.error("--small, --episodes and --seed are only for trials")
    return args


def main(words: Sequence[str] | None = None) -> int:
    args = parse(words)
    try:
        if not Path(mpcnav_gym.__file__).resolve().is_relative_to(_CLONE / "mpcnav_gym"):
            raise InputError(f"mpcnav_gym is imported from {mpcnav_gym.__file__}, not this clone")
        if args.data and not args.data.is_dir():
            raise InputError(f"{args.data} is no folder")
        chosen, data = definitions(args.names), args.data and args.data.resolve()
        if args.pages_only:
            marks.rewrite(outputs.load())
        elif args.list:
            show(chosen)
        else:
            with tempfile.TemporaryDirectory() as empty:
                folder = Path(empty) if args.check or args.is_trial else args.out.resolve()
                workspace = Workspace(folder, args.workers, data, progress=not args.check)
                return check_all(chosen, workspace) if args.check else make(chosen, workspace, args)
    except InputError as error:
        print(f"python -m results: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    return 0


def make(chosen: Sequence[Definition], workspace: Workspace, args: argparse.Namespace) -> int:
    """Run the tables, and return the exit status. One that fails does not stop the others."""
    failed = []
    for one in chosen:
        print(f"\n== {one.name}", flush=True)
        run = Run(workspace, args.small, args.episodes, args.seed)
        try:
            markdown = one.markdown(run)
            figures = [f"{name} = {text}" for name, text in run.figures.items()]
            print(markdown, *figures, sep="\n", flush=True)
            if not args.is_trial:
                # The check shortens training and the like, so it needs outcomes of its own.
                outcomes = merged(run.outcomes, replay(one, workspace))
                outputs.store(one.name, markdown, run.figures, outcomes)
                marks.rewrite(outputs.load())
        except Exception as error:
            print(f"{one.name} failed: {_cause(error)}", file=sys.stderr)
            failed.append(one.name)
    if failed:
        print(f"Failed: {' '.join(failed)}", file=sys.stderr)
    return int(bool(failed))


def check_all(chosen: Sequence[Definition], workspace: Workspace) -> int:
    """Print each table's state, and return the exit status."""
    stored, verdicts = outputs.load(), []
    for one in chosen:
        try:
            # Some baselines do stall or collide, and their warnings would bury the states.
            with warnings.catch_warnings(action="ignore"):
                verdict = check(one, stored.get(one.name), workspace)
        except Exception as error:
            verdict = Verdict("not checked", [_cause(error)])
        verdicts.append(verdict)
        reasons, rest = verdict.reasons[:_MOST_REASONS], len(verdict.reasons) - _MOST_REASONS
        reasons += [f"and {rest} more"] * (rest > 0)
        print(f"{one.name:28}{verdict.state}", *reasons, sep="\n    ", flush=True)
    counts = Counter(verdict.state for verdict in verdicts)
    print(", ".join(f"{count} {state}" for state, count in counts.most_common()))
    return int(not all(verdict.passed for verdict in verdicts))


def show(chosen: Sequence[Definition]) -> None:
    """Print a line for each table. Tables share episodes, so the sum of costs is a bound."""
    stored = outputs.load()
    print(f"{'Table':28}{'File':18}{'CPU min':>7}{'Seeds stored':>14}  Commit")
    for one in chosen:
        output = stored.get(one.name, {"outcomes": {}, "commit": "never run"})
        seeds, commit = seed_count(output["outcomes"]), output["commit"]
        print(f"{one.name:28}{one.file.name:18}{one.minutes:7.1f}{seeds:14}  {commit}")
    print(f"At most {sum(one.minutes for one in chosen):.0f} CPU minutes")


def _cause(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else traceback.format_exc().rstrip()


if __name__ == "__main__":
    sys.exit(main())
