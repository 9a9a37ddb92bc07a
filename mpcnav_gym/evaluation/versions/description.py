"""JSON descriptions of a run's options and policies, to store and to compare when it resumes."""

import dataclasses
import hashlib
import inspect
import math
import os
import platform
from collections.abc import Iterator, Mapping
from contextlib import suppress
from enum import Enum
from functools import partial
from importlib import metadata
from typing import Any

import numpy as np
from pydantic import BaseModel

import mpcnav_gym

_PACKAGES = ("casadi", "daqp", "gymnasium", "numpy", "pybullet", "scipy", "stable-baselines3")
_MAX_DEPTH = 12
_LISTED_UP_TO = 64


def provenance() -> dict[str, Any]:
    """Return the `versions` and `machine` entries of a `run.json`."""
    versions = {"mpcnav-gym": mpcnav_gym.__version__, "python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    machine = {"system": platform.system(), "processor": platform.machine(), "cpus": os.cpu_count()}
    return {"versions": versions, "machine": machine}


class _Settings(dict[str, Any]):
    """A description that knows which of its entries are at their defaults."""

    at_default: set[str]


def describe(value: Any, depth: int = 0) -> Any:
    """Return JSON that is the same for equal settings, in any process.

    An object is described by its class and its options: its `options`, a network's weights, or
    else the constructor's arguments that it keeps under their names. One without methods, such as
    a namespace, only holds values, and all of them count.
    """

    def inner(entry: Any) -> Any:
        return describe(entry, depth + 1) if depth < _MAX_DEPTH else "..."

    if isinstance(value, np.ndarray | np.generic):
        return inner(value.tolist()) if value.size <= _LISTED_UP_TO else _digest([value])
    if hasattr(type(value), "tolist"):  # A tensor or a series.
        return describe(np.array(value.tolist()), depth)
    if isinstance(value, Enum):
        return inner(value.value)
    if value is None or isinstance(value, str | int | float):
        return repr(value) if isinstance(value, float) and not math.isfinite(value) else value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, BaseModel):
        fields = type(value).model_fields
        described = _Settings({name: inner(getattr(value, name)) for name in fields})
        described.at_default = {
            name
            for name, field in fields.items()
            if name not in value.model_fields_set or described[name] == inner(field.default)
        }
        return described
    if isinstance(value, Mapping):
        return {str(key): inner(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [inner(entry) for entry in value]
    if isinstance(value, set | frozenset):
        return sorted(map(inner, value), key=repr)
    if isinstance(value, range | bytes):
        return repr(value)
    if inspect.isroutine(value) or inspect.isclass(value):
        return value.__qualname__
    if depth >= _MAX_DEPTH:
        return {"class": type(value).__qualname__}
    described = _Settings({"class": type(value).__qualname__} | inner(_settings(value)))
    described.at_default = {
        name
        for name, parameter in _parameters(value).items()
        if name in described and described[name] == inner(parameter.default)
    }
    if isinstance(options := described.get("options"), _Settings) and hasattr(
        value, "given_options"
    ):
        # A controller sets its tuning as if it had been given, and that is its true default.
        tuned = inner(value.tuned_options(value.task))
        options.at_default = {
            name
            for name in options
            if name not in value.given_options or options[name] == tuned[name]
        }
    return described


def components(*values: Any) -> Iterator[Any]:
    """Yield the objects, classes and functions in some values and in their options, each once."""
    waiting, seen = list(values), set()
    for value in waiting:
        if isinstance(value, str | bytes | int | float | np.ndarray | None) or id(value) in seen:
            continue
        seen.add(id(value))
        yield value
        if isinstance(value, Mapping):
            waiting += value.values()
        elif isinstance(value, list | tuple):
            waiting += value
        elif isinstance(value, BaseModel):
            waiting += dict(value).values()
        elif inspect.ismethod(value):
            waiting += [value.__func__, value.__self__]
        elif inspect.isroutine(value):
            waiting.append(getattr(value, "__wrapped__", None))
        elif not inspect.isclass(value):
            waiting += _settings(value).values()


def _parameters(value: Any) -> Mapping[str, inspect.Parameter]:
    try:
        return dict(list(inspect.signature(type(value).__init__).parameters.items())[1:])
    except ValueError:  # A class in C need not have a signature.
        return {}


def _settings(value: Any) -> dict[str, Any]:
    if inspect.ismodule(value) or hasattr(value, "unwrapped"):  # A policy may keep the env.
        return {}
    if isinstance(value, partial):
        return {"function": value.func, "arguments": value.args, "options": value.keywords}
    if hasattr(type(value), "state_dict"):
        tensors = value.state_dict().values()
        return {
            "weights": _digest([each.cpu().numpy() for each in tensors if hasattr(each, "cpu")])
        }
    if isinstance(getattr(value, "options", None), BaseModel) and not hasattr(value, "wrapped"):
        return {"options": value.options}
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if field.init]
    elif hasattr(value, "__dict__") and not _has_methods(type(value)):
        return vars(value)
    else:
        names = list(_parameters(value))
    return {
        name: getattr(value, attribute)
        for name in names
        for attribute in (f"_{name}", name)
        if name != "task" and attribute in getattr(value, "__dict__", dir(value))
    }


def _has_methods(kind: type) -> bool:
    public = (name for name in dir(kind) if name == "__call__" or not name.startswith("_"))
    return any(callable(getattr(kind, name, None)) for name in public)


def _digest(arrays: list[Any]) -> str:
    content = hashlib.sha256()
    for array in arrays:
        content.update(np.ascontiguousarray(array).data)
    return f"sha256:{content.hexdigest()[:16]}"
