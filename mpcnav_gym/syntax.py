"""Thread-safe parsing of Python source."""

import ast
import inspect
import textwrap
import threading
from itertools import pairwise

_lock = threading.RLock()


def parse(source: str | bytes) -> ast.Module:
    """As `ast.parse`, one thread at a time.

    Some releases of CPython 3.11 and 3.12 count the depth of all threads' trees in one variable,
    and raise a SystemError when two parses overlap, as they can on a Dask worker with threads.
    """
    with _lock:
        return ast.parse(source)


def field_docstrings(kind: type) -> dict[str, str]:
    """Return, on one line, the docstring below each field that has one, in a class and its bases.

    Pydantic can do this too, but would then parse the source on every import.
    """
    found = {}
    for base in reversed(kind.__mro__):
        if base.__module__.partition(".")[0] == "pydantic":
            continue
        try:
            with _lock:  # Up to Python 3.12, finding a class's source parses its module.
                source = textwrap.dedent(inspect.getsource(base))
            definition = parse(source).body[0]
        except (OSError, TypeError, SyntaxError):  # Built in, made at run time, or since edited.
            continue
        for pair in pairwise(getattr(definition, "body", [])):
            match pair:
                case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    found[name] = " ".join(text.split())
    return found
