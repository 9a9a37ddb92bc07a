"""The `mpcnav` command.

A command is a module here with `add_arguments(parser)` and `run(args)`, and a line in `COMMANDS`.
Only the chosen one is imported.
"""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

import mpcnav_gym
from mpcnav_gym.errors import InputError, UnknownNameError, unknown_name

COMMANDS = {
    "compare": "run policies on identical episodes, and write a report",
    "run": "run one episode, and save it as an animation or a figure",
    "report": "print a stored comparison, and write its report",
    "replay": "save a stored episode as an animation or a figure",
    "tune": "search a policy's options within a budget, and write a controller file",
    "reproduce": "run a paper's experiments, and print its figures beside ours",
    "plan": "optimise a whole trajectory offline, from an RRT guess",
    "collect": "record a controller's problems and their solutions",
    "train": "fit a warm start or a terminal cost to recorded problems",
    "compare-starts": "solve recorded problems from each warm start, and count iterations",
    "inspect": "show what was read from a file, and draw it",
    "list": "list the environments, policies, shipped files and public data",
}
"""What each does. The module of `a-b` is `a_b`."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The exit code is 2 for a mistake in the input, and 130 after Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _print_message("warning", message)
            _dispatch(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
    except BrokenPipeError:  # As in `mpcnav list | head -1`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (InputError, OSError) as error:
        _print_message("error", error)
        return 2
    except KeyboardInterrupt:
        print("mpcnav: interrupted; finished work is kept", file=sys.stderr)
        return 130
    return 0


def _dispatch(argv: list[str]) -> None:
    if argv[:1] == ["help"]:
        argv = [*argv[1:2], "--help"]
    if not argv or argv[0].startswith("-"):
        overview = _overview()
        overview.parse_args(argv)
        overview.print_help()
        return
    name, *rest = argv
    if name not in COMMANDS:
        raise unknown_name("command", name, COMMANDS)
    command = import_module(f"{__package__}.{name.replace('-', '_')}")
    parser = _Parser(prog=f"mpcnav {name}", description=COMMANDS[name], allow_abbrev=False)
    command.add_arguments(parser)
    flags = list(parser._option_string_actions)
    given = [word.partition("=")[0] for word in rest if word.startswith("--") and word != "--"]
    try:
        for flag in given:
            if flag not in flags:
                raise unknown_name("flag", flag, flags)
        command.run(parser.parse_args(rest))
    except UnknownNameError as error:
        if error.kind in ("flag", "option") and {"--env-option", "--policy"} <= set(flags):
            _redirect(error, flags)
        raise


def _redirect(error: UnknownNameError, flags: list[str]) -> None:
    """For an option that exists elsewhere, say where it belongs instead of suggesting another."""
    from mpcnav_gym.cli.option_help import where_it_belongs

    option = str(error.name).removeprefix("--").replace("-", "_")
    if error.kind == "option" and f"--{error.name}" in flags:
        raise InputError(f"{error.name} is no option; give it as --{error.name}")
    if place := where_it_belongs(option):
        raise InputError(f"unknown {error.kind} {error.name!r} here; {place}")


def _overview() -> argparse.ArgumentParser:
    lines = [f"  {name:16}{summary}" for name, summary in COMMANDS.items()]
    parser = _Parser(
        prog="mpcnav",
        usage="mpcnav COMMAND [--help] ...",
        description="\n".join(["commands:", *lines]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=mpcnav_gym.__version__)
    return parser


def _print_message(kind: str, message: object) -> None:
    print(f"mpcnav: {kind}:", *str(message).splitlines(), file=sys.stderr)
