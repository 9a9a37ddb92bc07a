"""`mpcnav list`."""

import argparse
import inspect
import pkgutil
from typing import Any

from mpcnav_gym.cli.arguments import text_width
from mpcnav_gym.controllers.registry import CONTROLLERS
from mpcnav_gym.envs.registration import ENV_IDS
from mpcnav_gym.errors import unknown_name
from mpcnav_gym.evaluation.tables import Table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags."""
    parser.add_argument("name", nargs="?", help="an env's id or a policy, to list its options")


def run(args: argparse.Namespace) -> None:
    """Print everything by name, or the options of one thing."""
    if args.name is None:
        tables = _everything()
    elif args.name in ENV_IDS:
        tables = [_options(args.name, pkgutil.resolve_name(ENV_IDS[args.name]), {})]
    elif args.name in CONTROLLERS:
        method = CONTROLLERS[args.name].load()
        tables = [_options(args.name, method.options_type, getattr(method, "tunings", {}))]
    else:
        raise unknown_name("env or policy", args.name, [*ENV_IDS, *CONTROLLERS])
    print(*(table.text(text_width()) for table in tables), sep="\n\n")


def _everything() -> list[Table]:
    envs = [
        [name, (inspect.getdoc(pkgutil.resolve_name(home)) or "").partition("\n")[0]]
        for name, home in ENV_IDS.items()
    ]
    policies = [[name, entry.summary] for name, entry in CONTROLLERS.items()]
    note = (
        "A policy may also be a controller's .yaml, an agent's .zip or package.module:factory. "
        "`mpcnav list NAME` shows options."
    )
    return [
        Table("Environments", ["id", "task"], envs, names=2),
        Table("Policies", ["name", "method"], policies, note, names=2),
    ]


def _options(name: str, kind: Any, tunings: dict[str, Any]) -> Table:
    robots = [robot for robot in tunings if robot != "*"]
    rows = [
        [
            option,
            str(tunings.get("*", {}).get(option, field.get_default(call_default_factory=True))),
            *(str(tunings[robot].get(option, "")) for robot in robots),
        ]
        for option, field in kind.model_fields.items()
    ]
    header = ["option", "default", *(f"on {robot}" for robot in robots)]
    return Table(f"Options of {name}", header, rows, names=len(header))
