"""Lazy imports."""

import pkgutil
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from mpcnav_gym.errors import InputError


def load(target: str, purpose: str) -> Any:
    """Return what `package.module:name` names, or say that `purpose` needs the learn extra."""
    try:
        return pkgutil.resolve_name(target)
    except ModuleNotFoundError as error:
        libraries = {"stable_baselines3": "stable-baselines3", "torch": "PyTorch"}
        if not (missing := libraries.get((error.name or "").partition(".")[0])):
            raise
        raise InputError(f'{purpose} needs {missing}: pip install ".[learn]" in a clone') from None


def look_in_working_folder() -> None:
    """Add the working folder to `sys.path`, so that a console script finds users' modules."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))


def lazy_names(package: str, modules: Mapping[str, str]) -> tuple[Callable[..., Any], ...]:
    """Return a package's `__getattr__` and `__dir__`, given each name's submodule."""

    def find(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return load(f"{package}.{modules[name]}:{name}", name)

    return find, lambda: sorted([*vars(sys.modules[package]), *modules])
