"""What "the current code" is: a digest of all that a figure can depend on."""

import ast
import hashlib
import json
import subprocess
from functools import cache
from pathlib import Path
from typing import Any

from mpcnav_gym.evaluation.versions.description import provenance

ROOT = Path(__file__).resolve().parents[2]
_SOURCES = ("mpcnav_gym", "envs", "controllers")
_ONLY_SHOW = ("mpcnav_gym/cli/", "mpcnav_gym/reports/")


def digest(value: Any) -> str:
    """Return a short hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:12]


def file_digest(path: Path) -> str:
    """Hash a file. Python's comments, docstrings, layout and `__version__` have no part in it."""
    status = path.stat()
    return _file_digest(path, status.st_mtime_ns, status.st_size)


def manifest() -> dict[str, str]:
    """Return the digest of each source, model and YAML file, and the libraries' versions."""
    files = {
        path.relative_to(ROOT).as_posix(): path
        for folder in _SOURCES
        for path in (ROOT / folder).rglob("[!.]*")
        if "__pycache__" not in path.parts and path.is_file()
    }
    counted = {name: path for name, path in files.items() if not name.startswith(_ONLY_SHOW)}
    return _versions() | {name: file_digest(path) for name, path in counted.items()}


def commit() -> str:
    """Return the commit, with a `+` if the package has uncommitted changes."""

    def git(*words: str) -> str:
        return subprocess.run(["git", *words], cwd=ROOT, capture_output=True, text=True).stdout

    edited = git("status", "--porcelain", "--", *_SOURCES)
    return (git("rev-parse", "--short", "HEAD").strip() or "unknown") + "+" * bool(edited)


@cache
def _versions() -> dict[str, str]:
    return {name: one for name, one in provenance()["versions"].items() if name != "mpcnav-gym"}


@cache
def _file_digest(path: Path, *_status: int) -> str:
    if path.suffix != ".py":
        return hashlib.sha256(path.read_bytes()).hexdigest()[:12]
    tree = ast.parse(path.read_bytes())
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = [one for one in node.body if not _is_text(one)]
    return digest(ast.dump(tree))


def _is_text(statement: ast.stmt) -> bool:
    if isinstance(statement, ast.Assign):
        return ast.unparse(statement.targets[0]) == "__version__"
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)
