"""Make the manual's results tables from the current code, and write them into the pages."""

import argparse
import os
import sys
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mpcnav_gym
from benchmarks.machine import processor
from mpcnav_gym.errors import InputError
from mpcnav_gym.evaluation.versions.description import provenance
from results._engine import code, pages
from results._engine.cache import Cache, CodeChangedError, default_folder
from results._engine.catalogue import Definition, definitions
from results._engine.run import Run


def parse(words: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m results", description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="a table, or TOPIC.py for its own; default: all")
    add("--workers", type=int, metavar="N", help="local processes; default: only this one")
    data = os.environ.get("MPCNAV_TEST_DATA") or None
    add("--data", type=Path, default=data, metavar="DIR", help="default: MPCNAV_TEST_DATA")
    add("--keep", action="store_true", help="take over cached work from other code")
    add("--but", nargs="+", default=[], metavar="WORD", help="except of these policies or envs")
    add = parser.add_argument_group(
        "trials, which print the tables and change no file"
    ).add_argument
    add("--small", action="store_true", help="one episode each, and a moment of training")
    add("--episodes", type=int, metavar="N", help="at most so many in each comparison")
    add("--seed", type=int, default=0, help="the first; tune from 1000000 up")
    add = parser.add_argument_group("running nothing").add_mutually_exclusive_group().add_argument
    add("--list", action="store_true", help="show each table's state and CPU minutes")
    add("--check", action="store_true", help="fail unless all are from the current code")
    add("--pages-only", action="store_true", help="rewrite the pages from the stored output")
    return parser.parse_args(words)


def main(words: Sequence[str] | None = None) -> int:
    args = parse(words)
    try:
        if not Path(mpcnav_gym.__file__).resolve().is_relative_to(code.ROOT / "mpcnav_gym"):
            raise InputError(f"mpcnav_gym is imported from {mpcnav_gym.__file__}, not this clone")
        if args.data and not args.data.is_dir():
            raise InputError(f"{args.data} is no folder")
        chosen = definitions(args.names)
        if args.pages_only:
            pages.rewrite()
        elif args.list:
            show(chosen)
        else:
            return int(bool(warn_of_stale(chosen))) if args.check else make(chosen, args)
    except (InputError, CodeChangedError) as error:
        print(f"python -m results: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted. The same command goes on from here.", file=sys.stderr)
        return 130
    return 0


def make(chosen: Sequence[Definition], args: argparse.Namespace) -> int:
    """Run the tables. One that fails does not stop the others."""
    cache, failed = Cache(default_folder(), args.keep, args.but), []
    is_trial = args.small or args.episodes or args.seed
    data = args.data and args.data.resolve()
    sources = {one.name: code.file_digest(one.file) for one in chosen}
    for one in chosen:
        print(f"\n== {one.name}", flush=True)
        run = Run(cache, args.workers, args.small, args.episodes, args.seed, data)
        run.files[one.file] = sources[one.name]
        try:
            markdown = one.markdown(run)
        except CodeChangedError:
            raise
        except Exception as error:
            cause = f"{error}\n" if isinstance(error, InputError) else traceback.format_exc()
            print(f"{one.name} failed: {cause}", end="", file=sys.stderr)
            failed.append(one.name)
            continue
        cache.check()
        figures = [f"{name} = {text}" for name, text in run.figures.items()]
        print(markdown, *figures, f"({run.cpu_seconds:.0f} s of CPU)", sep="\n", flush=True)
        if not is_trial:
            pages.store(one.name, _output(run, markdown))
            pages.rewrite()
    if not is_trial:
        warn_of_stale(definitions())
    if failed:
        print(f"Failed: {' '.join(failed)}", file=sys.stderr)
    return int(bool(failed))


def _output(run: Run, markdown: str) -> dict[str, Any]:
    figures = run.figures | {"processor": processor()}
    return {
        "markdown": markdown.splitlines(),
        "figures": {name: str(text) for name, text in figures.items()},
        "cpu_seconds": round(run.cpu_seconds),
        "commit": run.cache.commit,
        "kept_from": sorted(run.kept_from),
        "code": run.cache.code,
        "files": {
            file.relative_to(code.ROOT).as_posix(): digest
            for file, digest in run.files.items()
            if file.is_relative_to(code.ROOT)
        },
        **provenance(),
    }


def states(chosen: Sequence[Definition]) -> dict[str, str]:
    """Return `current`, `stale` or `never run` for each table."""
    stored, now = pages.load(), code.digest(code.manifest())

    def state(one: Definition) -> str:
        if one.name not in stored:
            return "never run"
        output = stored[one.name]
        files = {code.ROOT / name: digest for name, digest in output.get("files", {}).items()}
        same = all(file.exists() and code.file_digest(file) == was for file, was in files.items())
        return "current" if files and same and output["code"] == now else "stale"

    return {one.name: state(one) for one in chosen}


def warn_of_stale(chosen: Sequence[Definition]) -> list[str]:
    """Name and return the tables that are not from the current code."""
    names = [name for name, state in states(chosen).items() if state != "current"]
    if names:
        print(f"Not from the current code: {' '.join(names)}", file=sys.stderr)
    return names


def show(chosen: Sequence[Definition]) -> None:
    """Print a line for each table. Tables share episodes, so the sum of costs is a bound."""
    stored, state, total = pages.load(), states(chosen), 0.0
    for one in chosen:
        output = stored.get(one.name, {})
        minutes = output["cpu_seconds"] / 60 if output else one.minutes
        total += minutes
        remark = f"{output.get('commit', '')} {'trains' * one.trains}".strip()
        line = f"{one.name:28}{one.file.name:18}{minutes:6.1f} min  {state[one.name]:11}{remark}"
        print(line.rstrip())
    print(f"At most {total:.0f} CPU minutes from an empty cache, which is {default_folder()}")


if __name__ == "__main__":
    sys.exit(main())
