"""A private, silent connection to PyBullet."""

import os
import sys
import weakref
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from typing import Any


@cache
def _import_quietly() -> Any:
    """Import PyBullet without the banner that its C code writes to standard error."""
    with ExitStack() as stack:
        if sys.stderr is not None:
            sys.stderr.flush()
            stack.callback(os.close, saved := os.dup(2))
            stack.callback(os.dup2, saved, 2)
            os.dup2(stack.enter_context(Path(os.devnull).open("wb")).fileno(), 2)
        import pybullet
    return pybullet


class Client:
    """Offers PyBullet's functions and constants, bound to its own physics server.

    Attributes:
        raw: The module and the world's id, for inner loops: PyBullet is slow to parse keywords.
            It is gone once the world is closed, so look it up for each use.
    """

    def __init__(self) -> None:
        self._module = _import_quietly()
        self._id = self._module.connect(self._module.DIRECT)
        if self._id < 0:
            raise RuntimeError("PyBullet has no connection left; close the envs that are done")
        self._disconnect = weakref.finalize(self, self._module.disconnect, self._id)
        self.raw = self._module, self._id

    def __getattr__(self, name: str) -> Any:
        if not self._disconnect.alive:
            raise RuntimeError("this PyBullet world is closed")
        value = getattr(self._module, name)
        if callable(value):
            value = partial(value, physicsClientId=self._id)
        setattr(self, name, value)
        return value

    def close(self) -> None:
        """Disconnect. PyBullet may reuse the id, so the bound functions are deleted."""
        for name in [name for name in vars(self) if not name.startswith("_")]:
            delattr(self, name)
        self._disconnect()
