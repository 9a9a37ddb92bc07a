"""The user's source code behind a policy or an env."""

import ast
import hashlib
import linecache
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

from mpcnav_gym.evaluation.versions.description import components
from mpcnav_gym.syntax import parse
from mpcnav_gym.user_modules import SourceFile, imported_names, is_installed, source_files


class Source(NamedTuple):
    """Code in a module counts by its file. Code in a script or a notebook counts by definition.

    Attributes:
        digest: Of the classes and functions in scripts and notebooks, without their comments;
            None if there are none.
        files: The user's modules that the code is in or imports.
    """

    digest: str | None
    files: list[SourceFile]


def source_of(*values: Any) -> Source:
    """Return the source of some classes, functions or objects, and of those that it names."""
    texts: set[str] = set()
    modules: set[str] = set()
    waiting, seen = list(components(*values)), set()
    for value in waiting:
        code = value if isinstance(value, type | FunctionType | ModuleType) else type(value)
        if id(code) in seen:
            continue
        seen.add(id(code))
        home = code.__name__ if isinstance(code, ModuleType) else code.__module__
        file = getattr(sys.modules.get(home), "__file__", "")
        is_module = file and home != "__main__"
        if is_module and is_installed(file):
            continue
        waiting += components(*_members(code))
        if is_module:
            modules.add(home)
        elif not isinstance(code, ModuleType):
            for tree, definition, scope in _definitions(code):
                texts.add(ast.unparse(definition))
                names = {node.id for node in ast.walk(definition) if isinstance(node, ast.Name)}
                waiting += components(*(scope[name] for name in names if name in scope))
                modules |= {module for _, module in imported_names(definition)}
                modules |= {module for name, module in imported_names(tree) if name in names}
    digest = hashlib.sha256("\n".join(sorted(texts)).encode()).hexdigest()[:16] if texts else None
    files = {file for module in modules for file in source_files(module, installed=False)}
    return Source(digest, sorted(files, key=lambda file: file.module))


def _members(code: Any) -> list[Any]:
    """Return the bases and methods of a user's class, or what a user's function closes over."""
    found = [*code.__bases__, *_methods(code)] if isinstance(code, type) else []
    for cell in (isinstance(code, FunctionType) and code.__closure__) or ():
        with suppress(ValueError):  # An empty cell.
            found.append(cell.cell_contents)
    return found


def _methods(kind: type) -> list[FunctionType]:
    members = vars(kind).values()
    plain = [
        one.__func__ if isinstance(one, staticmethod | classmethod) else one for one in members
    ]
    return [member for member in plain if isinstance(member, FunctionType)]


def _definitions(code: Any) -> Iterator[tuple[ast.AST, ast.AST, Mapping[str, Any]]]:
    """Yield the syntax tree of a script or a cell, the code's node in it, and its globals.

    `inspect.getsource` finds no class in a notebook, and gives a lambda's whole line.
    """
    functions = _methods(code) if isinstance(code, type) else [code]
    scopes = {function.__code__.co_filename: function.__globals__ for function in functions}
    if file := getattr(sys.modules.get(code.__module__), "__file__", None):
        scopes.setdefault(file, vars(sys.modules[code.__module__]))
    for file, scope in scopes.items():
        if is_installed(file):
            continue
        linecache.checkcache(file)
        with suppress(SyntaxError):  # The script is being edited.
            tree = parse("".join(linecache.getlines(file)))
            yield from ((tree, node, scope) for node in ast.walk(tree) if _defines(node, code))


def _defines(node: ast.AST, code: Any) -> bool:
    if isinstance(code, type):
        return isinstance(node, ast.ClassDef) and node.name == code.__name__
    if not isinstance(node, ast.FunctionDef | ast.Lambda):
        return False
    first = [*getattr(node, "decorator_list", ()), node][0]
    name = getattr(node, "name", "<lambda>")
    return (name, first.lineno) == (code.__code__.co_name, code.__code__.co_firstlineno)
