"""A private, silent connection to PyBullet."""

import os
import sys
import weakref
from functools import cache, partial
from typing import Any


def _import() -> Any:
    import pybullet

    return pybullet


@cache
def _import_quietly() -> Any:
    """Import PyBullet without the banner that its C code writes to standard error."""
    if sys.stderr is None:
        return _import()
    sys.stderr.flush()
    saved, sink = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(sink, 2)
        return _import()
    finally:
        os.dup2(saved, 2)
        os.close(saved)
        os.close(sink)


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
