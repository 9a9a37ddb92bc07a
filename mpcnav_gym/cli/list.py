"""`mpcnav list`."""

import argparse
import inspect
import pkgutil
from typing import Any

from mpcnav_gym.cli.arguments import text_width
from mpcnav_gym.controllers.registry import CONTROLLERS
from mpcnav_gym.envs.registration import ENV_IDS
from mpcnav_gym.errors import InputError, unknown_name
from mpcnav_gym.evaluation.tables import Table
from mpcnav_gym.formats.named.catalogue import DATASETS
from mpcnav_gym.formats.named.robot_names import BUILT_IN
from mpcnav_gym.formats.named.shipped import Folder, shipped_files
from mpcnav_gym.formats.yaml_file import read_yaml
from mpcnav_gym.syntax import field_docstrings

_FLAGS: dict[Folder, str] = {"envs": "--env", "controllers": "--policy"}
_MAX_NAMES = 5
"""A source with more data sets than this has its list abridged."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name",
        nargs="?",
        help="envs, policies, robots, files or data; or an env or policy, for options",
    )


def run(args: argparse.Namespace) -> None:
    """Print everything by name, or the options of one thing."""
    sections = {
        "envs": _envs,
        "policies": _policies,
        "robots": _robots,
        "files": _files,
        "data": _data,
    }
    if args.name is None:
        tables = [section() for section in sections.values()]
    elif args.name in sections:
        tables = [sections[args.name]()]
    elif args.name in ENV_IDS:
        tables = _options(args.name, pkgutil.resolve_name(ENV_IDS[args.name]), {})
    elif args.name in CONTROLLERS:
        method = CONTROLLERS[args.name].load()
        tables = _options(args.name, method.options_type, method.tunings)
    elif args.name in {*BUILT_IN, *shipped_files("robots")}:
        raise InputError(f"{args.name} names a robot; `mpcnav inspect {args.name}` describes it")
    elif args.name in {*DATASETS, *shipped_files("envs"), *shipped_files("controllers")}:
        raise InputError(f"{args.name} names a file; `mpcnav inspect {args.name}` describes it")
    else:
        raise unknown_name("env or policy", args.name, [*ENV_IDS, *CONTROLLERS, *sections])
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


def _robots() -> Table:
    files = {name: read_yaml(file)["description"] for name, file in shipped_files("robots").items()}
    note = (
        "Give one as in --env-option robot=jackal, or a robot file or a .urdf of your own. "
        "`mpcnav inspect NAME` shows its sizes and limits."
    )
    return Table("Robots", ["name", "robot"], list((BUILT_IN | files).items()), note, names=2)


def _files() -> Table:
    rows = [
        [f"{flag} {name}", read_yaml(file).get("description", "")]
        for folder, flag in _FLAGS.items()
        for name, file in shipped_files(folder).items()
    ]
    return Table("Scenario and controller files", ["argument", "contents"], rows, names=2)


def _data() -> Table:
    groups: dict[tuple[str, str], list[str]] = {}
    for name, dataset in DATASETS.items():
        groups.setdefault((dataset.option, dataset.source.credit), []).append(name)
    rows = [
        [option, ", ".join(_abridged(names)), credit] for (option, credit), names in groups.items()
    ]
    note = (
        "Give one as in --env-option tracks=eth; it is fetched on first use. "
        "`mpcnav inspect NAME` describes a data set or a file."
    )
    return Table("Public data", ["option", "names", "credit"], rows, note, names=3)


def _abridged(names: list[str]) -> list[str]:
    return names if len(names) <= _MAX_NAMES else [*names[:2], "…", names[-1]]


def _options(name: str, kind: Any, tunings: dict[str, Any]) -> list[Table]:
    """Return each option's default and meaning, then the defaults that depend on the robot."""
    fields, meant, usual = kind.model_fields, field_docstrings(kind), tunings.get("*", {})
    rows = [
        [
            option,
            str(usual.get(option, field.get_default(call_default_factory=True))),
            meant.get(option, "").replace("`", ""),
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
        note = "On other robots some follow from size, speed and braking; see `policy.options`."
        tables.append(Table(title, ["option", *robots], rows, note, names=1 + len(robots)))
    return tables
