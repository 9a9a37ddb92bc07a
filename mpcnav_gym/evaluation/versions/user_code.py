"""What a user's policy is made of besides its settings: its code, and the methods inside it."""

import dis
import hashlib
import inspect
import json
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

from pydantic import BaseModel

from mpcnav_gym.evaluation.versions.description import _parameters, _settings, describe
from mpcnav_gym.user_modules import is_installed

_MAX_DEPTH = 10
_LONGEST_SEARCHED = 100
_MUTATORS = {"add", "append", "clear", "extend", "insert", "pop", "put", "setdefault", "update"}
_STORES = {"STORE_ATTR", "STORE_DEREF", "STORE_GLOBAL"}


class Code(NamedTuple):
    """A user's classes and functions, as they are loaded now.

    Attributes:
        digest: Of their instructions and of the values that they close over; None if there are
            none. Comments and the rest of a script or a notebook have no part in it. It starts
            with the Python whose instructions they are, and a colon.
        modules: The names of the user's importable modules that they come from or use.
    """

    digest: str | None
    modules: list[str]


def inspect_code(policy: Any) -> Code:
    """Follow an object, a class or a function to all of the user's code that it names."""
    search = _Search()
    search.visit(policy, 0)
    values = [(name, value) for name, value in search.values if name not in search.written]
    text = json.dumps([search.instructions, values])
    digest = f"{sys.implementation.cache_tag}:{hashlib.sha256(text.encode()).hexdigest()[:16]}"
    return Code(digest if search.instructions else None, sorted(search.modules))


def revisions(policy: Any, depth: int = 0, seen: set[int] | None = None) -> dict[str, int]:
    """Return the `revision` of each class that has one, in a policy and in what it holds."""
    seen = set() if seen is None else seen
    if depth > _MAX_DEPTH // 2 or id(policy) in seen or isinstance(policy, type | ModuleType):
        return {}
    seen.add(id(policy))
    revision = getattr(type(policy), "revision", None)
    found = {type(policy).__name__: revision} if isinstance(revision, int) else {}
    if isinstance(policy, FunctionType):
        held = list(dict(_outer_names(policy)).values())
    elif hasattr(type(policy), "unwrapped"):
        held = []
    else:
        held = _contents(policy) or _contents(getattr(policy, "__dict__", {}))
    for part in held:
        found |= revisions(part, depth + 1, seen)
    return found


class _Search:
    def __init__(self) -> None:
        self.instructions: list[Any] = []
        self.values: list[tuple[str, Any]] = []
        self.written: set[str] = set()
        """Variables and `.attributes` that the code changes. They hold memory, not settings."""
        self.modules: set[str] = set()
        self._seen: dict[int, Any] = {}

    def visit(self, value: Any, depth: int) -> None:
        if depth > _MAX_DEPTH or id(value) in self._seen:
            return
        self._seen[id(value)] = value
        if isinstance(value, ModuleType):
            self._is_users(value.__name__)
            return
        if isinstance(value, FunctionType):
            parts = self._function(value)
        elif isinstance(value, type):
            parts = [part for base in value.__mro__ for part in self._class(base)]
        elif isinstance(value, property):
            parts = [value.fget, value.fset]
        elif isinstance(value, partial):
            self.values.append(("", describe([value.args, value.keywords])))
            parts = _contents(value)
        else:
            parts = [type(value), *_contents(value)]
            with suppress(Exception):
                parts += self._instance(value)
        for part in [*parts, inspect.getattr_static(value, "__wrapped__", None)]:
            self.visit(part, depth + 1)

    def _instance(self, value: Any) -> list[Any]:
        settings = _settings(value)
        parts = list(settings.values())
        lost = _parameters(value).keys() - settings.keys() - {"env", "task"}
        has_constructor = isinstance(type(value).__init__, FunctionType)
        # Arguments that are kept under other names lie among the attributes that only it sets.
        if lost and has_constructor and self._is_users(type(value).__module__):
            for name, held in vars(value).items() if not hasattr(value, "given_options") else ():
                self._note(f"self.{name}", held)
        return parts

    def _function(self, function: FunctionType) -> list[Any]:
        home = function.__globals__.get("__name__", "")
        if not self._is_users(home):
            return []
        self._read(function.__code__, constructs=function.__name__.endswith("init__"))
        defaults = [function.__defaults__, function.__kwdefaults__]
        outer = list(_outer_names(function))
        # What a module's globals start as is in its file, which has a digest of its own.
        counted = function.__code__.co_freevars if home in self.modules else dict(outer)
        for name, value in [("", defaults), *(one for one in outer if one[0] in counted)]:
            self._note(name, value)
            # Such as the `args.gain` of a script, whose other arguments are none of the policy's.
            if not isinstance(value, type | ModuleType | FunctionType):
                held = getattr(value, "__dict__", {})
                for attribute in (one for one in function.__code__.co_names if one in held):
                    self._note(f".{attribute}", held[attribute])
        return [*defaults, *(value for _, value in outer)]

    def _class(self, kind: type) -> list[Any]:
        if not self._is_users(kind.__module__):
            return []
        parts = []
        for name, member in vars(kind).items():
            if isinstance(member, staticmethod | classmethod):
                parts.append(member.__func__)
            elif isinstance(member, FunctionType) or not name.startswith(("__", "_abc_")):
                parts.append(member)
                if kind.__module__ not in self.modules or "<locals>" in kind.__qualname__:
                    self._note(f".{name}", member)
        return parts

    def _note(self, name: str, value: Any) -> None:
        with suppress(Exception):  # Any object may lie here, and not all bear a look.
            self.values.append((name, describe(value)))

    def _read(self, code: CodeType, constructs: bool) -> None:
        steps = [step for step in dis.get_instructions(code) if step.opname != "NOP"]
        for place, step in enumerate(steps):
            if isinstance(step.argval, CodeType):
                self._read(step.argval, constructs=False)
                continue
            # Python 3.11 does not resolve the names of a call's keywords.
            argument = code.co_consts[step.arg or 0] if step.opname == "KW_NAMES" else step.argval
            self.instructions.append([step.opname, describe(argument)])
            if _is_written(step, steps[place + 1 : place + 3]):
                name = f".{step.argval}" if "ATTR" in step.opname else step.argval
                self.written |= {name} if constructs else {name, f"self{name}"}

    def _is_users(self, module: str) -> bool:
        """Tell whether a module is the user's, and note it if it can be imported."""
        loaded = sys.modules.get(module)
        file = getattr(loaded, "__file__", None)
        if module == "__main__" or loaded is None:
            return True
        if file is None or is_installed(file):
            return False
        self.modules.add(module)
        return True


def _is_written(step: dis.Instruction, following: list[dis.Instruction]) -> bool:
    """Recognise `name = …`, `name.append(…)`, `name[key] = …` and `name[key] += …`."""
    if step.opname in _STORES:
        return True
    if step.opname not in ("LOAD_ATTR", "LOAD_DEREF", "LOAD_GLOBAL") or len(following) < 2:
        return False
    first, second = following
    calls_mutator = isinstance(first.argval, str) and first.argval in _MUTATORS
    indexes = first.opname.startswith("LOAD") and second.opname in ("STORE_SUBSCR", "COPY")
    return calls_mutator or indexes


def _outer_names(function: FunctionType) -> Iterator[tuple[str, Any]]:
    """Yield the variables that a function closes over, and the globals that it names."""
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # An empty cell.
            yield name, cell.cell_contents
    waiting = [function.__code__]
    for code in waiting:
        waiting += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
        for step in dis.get_instructions(code):
            if step.opname == "LOAD_GLOBAL" and step.argval in function.__globals__:
                yield step.argval, function.__globals__[step.argval]


def _contents(value: Any) -> list[Any]:
    if isinstance(value, partial):
        return [value.func, *value.args, *value.keywords.values()]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, BaseModel):
        return list(dict(value).values())
    if isinstance(value, Mapping | list | tuple) and len(value) <= _LONGEST_SEARCHED:
        return list(value.values() if isinstance(value, Mapping) else value)
    return []
