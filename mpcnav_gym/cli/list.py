"""`mpcnav list`."""

import argparse
import inspect
import pkgutil
from typing import Any

from mpcnav_gym.cli.arguments import text_width
from mpcnav_gym.cli.option_help import meanings
from mpcnav_gym.controllers.registry import CONTROLLERS
from mpcnav_gym.envs.registration import ENV_IDS
from mpcnav_gym.errors import unknown_name
from mpcnav_gym.evaluation.tables import Table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags."""
    parser.add_argument(
        "name", nargs="?", help="envs or policies; or one of them, to list its options"
    )


def run(args: argparse.Namespace) -> None:
    """Print everything by name, or the options of one thing."""
    if args.name is None:
        tables = [_envs(), _policies()]
    elif args.name in ("envs", "policies"):
        tables = [_envs() if args.name == "envs" else _policies()]
    elif args.name in ENV_IDS:
        tables = _options(args.name, pkgutil.resolve_name(ENV_IDS[args.name]), {})
    elif args.name in CONTROLLERS:
        method = CONTROLLERS[args.name].load()
        tables = _options(args.name, method.options_type, method.tunings)
    else:
        raise unknown_name("env or policy", args.name, [*ENV_IDS, *CONTROLLERS])
    print(*(table.text(text_width()) for table in tables), sep="\n\n")


def _envs() -> Table:
    rows = [
        [name, (inspect.getdoc(pkgutil.resolve_name(home)) or "").partition("\n")[0]]
        for name, home in ENV_IDS.items()
    ]
    return Table("Environments", ["id", "task"], rows, names=2)


def _policies() -> Table:
    rows = [[name, entry.summary] for name, entry in CONTROLLERS.items()]
    note = (
        "A policy may also be a controller's .yaml, an agent's .zip or package.module:factory. "
        "`mpcnav list NAME` shows options."
    )
    return Table("Policies", ["name", "method"], rows, note, names=2)


def _options(name: str, kind: Any, tunings: dict[str, Any]) -> list[Table]:
    """Return each option's default and meaning, then the defaults that depend on the robot."""
    fields, meant, usual = kind.model_fields, meanings(kind), tunings.get("*", {})
    rows = [
        [
            option,
            str(usual.get(option, field.get_default(call_default_factory=True))),
            meant.get(option, ""),
        ]
        for option, field in fields.items()
    ]
    tables = [Table(f"Options of {name}", ["option", "default", "meaning"], rows, names=3)]
    robots = {robot: tuning for robot, tuning in tunings.items() if robot != "*" and tuning}
    if robots:
        rows = [
            [option, *(str(tuning.get(option, "")) for tuning in robots.values())]
            for option in fields
            if any(option in tuning for tuning in robots.values())
        ]
        title = "Defaults that differ by robot"
        tables.append(Table(title, ["option", *robots], rows, names=1 + len(robots)))
    return tables
