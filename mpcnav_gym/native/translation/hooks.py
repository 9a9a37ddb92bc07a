"""The ways from translated code back to Python. Untranslated, each is a plain call or look-up."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np


def in_python(
    function: Callable[..., Any], *arguments: Any, like: Any = None, keys: tuple[str, ...] = ()
) -> Any:
    """Call a function that is not translated. It gets copies, so keep it for rare steps.

    Args:
        like: A number or an array with the type and shape of the result, if there is one.
        keys: Those entries of `memory` that both translated code and the function use.
    """
    return function(*arguments)


def borrowed_array(memory: Mapping[str, Any], key: str, dimensions: int) -> Any:
    """Return the C-ordered float64 array of any size that Python code keeps in memory, or None."""
    array = memory.get(key)
    return None if array is None else np.asarray(array)


def translating() -> bool:
    """Tell whether the caller is being translated, and not run."""
    return False
