"""Imports that wait until they are needed."""

import pkgutil
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from mpcnav_gym.errors import InputError


def load(home: str, purpose: str) -> Any:
    """Return what `package.module:name` names, or say that `purpose` needs the learn extra."""
    try:
        return pkgutil.resolve_name(home)
    except ModuleNotFoundError as error:
        libraries = {"stable_baselines3": "stable-baselines3", "torch": "PyTorch"}
        if not (missing := libraries.get((error.name or "").partition(".")[0])):
            raise
        raise InputError(f'{purpose} needs {missing}: pip install ".[learn]" in a clone') from None


def look_in_working_folder() -> None:
    """A console script leaves the working folder off the path, and users' code is there."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))


def lazy_names(package: str, homes: Mapping[str, str]) -> tuple[Callable[..., Any], ...]:
    """Return a package's `__getattr__` and `__dir__`, given the module in it of each name."""

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return load(f"{package}.{homes[name]}:{name}", name)

    return find, lambda: sorted([*vars(sys.modules[package]), *homes])
