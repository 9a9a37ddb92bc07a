"""A translated function, compiled and ready to be called on any number of memories."""

import ctypes
import functools
import hashlib
import os
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from mpcnav_gym.native import compiler
from mpcnav_gym.native.toolchain import UNOPTIMISED
from mpcnav_gym.native.translation.calls import Calls
from mpcnav_gym.native.translation.emitter import Arena, Emitter, Untranslatable
from mpcnav_gym.native.translation.expressions import present
from mpcnav_gym.native.translation.foreign import Bridge
from mpcnav_gym.native.translation.structures import Slot, TracedMemory
from mpcnav_gym.native.translation.traced import lift

_KEY = "translated"
"""Under this key a memory holds, as bytes, all that translated code has stored in it."""


def with_empty_memory(function: Callable[[Any], Any]) -> Callable[[], Any]:
    """Return a call of `function(memory)` on an empty memory: compiled if it can be."""
    try:
        memory: dict[str, Any] = {}
        run, stored = Program(function).bind(memory), memory[_KEY][1]
    except Untranslatable:
        return lambda: function({})

    def call() -> float:
        stored.fill(0)
        return run()

    return call


class Program:
    """`function(memory)` as one call of C. It returns a number, and reads and writes arrays.

    All else that the function reads, such as an object's attributes, is taken to be constant.

    Raises:
        Untranslatable: Also if there is no compiler.
    """

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._slots: dict[str, Slot] = {}
        self._arena = Arena("memory")
        try:
            # A key's structure shows only where it is stored, which may be after it is read.
            while (missed := self._translate(function)) & self._slots.keys():
                pass
            if missed and self._bridge.sites:
                raise Untranslatable(f"only Python could have set {missed} in the memory")
        except Untranslatable:
            raise
        except Exception as error:
            raise Untranslatable(f"{type(error).__name__}: {error}") from error
        source = self._code.source()
        name = UNOPTIMISED if os.environ.get("MPCNAV_QUICK_BUILD") == "1" else "translated.c"
        library = compiler.load_library(
            {name: source}, {"run": (ctypes.c_double, [ctypes.c_void_p])}
        )
        if library is None:
            raise Untranslatable("there is no working compiler")
        # It keeps the interpreter's lock, since it may call Python.
        self.run = ctypes.PYFUNCTYPE(ctypes.c_double, ctypes.c_void_p)(("run", library))
        self._table = np.array(self._code.table, np.uint64)
        self._scratch = np.zeros(self._code.scratch.size + 8, np.uint8)
        layout = repr([(key, slot.layout()) for key, slot in self._slots.items()])
        self._layout = hashlib.sha256(layout.encode()).hexdigest()[:16]

    def _translate(self, function: Callable[[Any], Any]) -> set[str]:
        self._code = code = Emitter()
        self._bridge, memory = Bridge(code), TracedMemory(code, self._slots, self._arena)
        result = present(Calls(code, self._bridge).call(function, [memory], {}))
        code.line(f"return {0 if result is None else lift(code, result)}")
        return memory.missed

    def bind(self, memory: dict[str, Any]) -> Callable[[], float]:
        """Return the function of one memory. It takes over the entries that it uses."""
        if memory.get(_KEY, (None,))[0] != self._layout:
            memory[_KEY] = self._layout, np.zeros(self._arena.size + 8, np.uint8)
        stored = memory[_KEY][1]
        self._take_over(stored, memory, self._slots)
        words = np.zeros(self._bridge.words, np.uint64)
        on_loan: dict[str, Any] = {}

        def lend() -> None:
            for key, (first, dimensions) in self._bridge.loans.items():
                if (array := memory.get(key)) is not on_loan.get(key):
                    on_loan[key], words[first] = array, 0
                    if array is not None:
                        assert (array.dtype, array.flags.c_contiguous) == (float, True)
                        words[first : first + 1 + dimensions] = array.ctypes.data, *array.shape

        def serve(site: int) -> None:
            call, result, keys = self._bridge.sites[site]
            self._hand_over(stored, memory, keys)
            function, *arguments = call.fetch(self._scratch, memory)
            try:
                answer = function(*arguments)
            finally:
                self._take_over(stored, memory, keys)
                lend()
            if result is not None:
                result.put(self._scratch, answer)

        lend()
        words[0] = id(serve)
        arrays = (self._table, self._scratch, stored, words)
        call = np.array([array.ctypes.data for array in arrays], np.uint64)
        bound = functools.partial(self.run, ctypes.c_void_p(call.ctypes.data))
        bound.kept = call, arrays, serve  # type: ignore[attr-defined]
        return bound

    def unbind(self, memory: dict[str, Any]) -> None:
        """Turn what translated code has stored into the entries that Python would have made."""
        layout, stored = memory.pop(_KEY, (None, None))
        if layout == self._layout:
            self._hand_over(stored.copy(), memory, self._slots)

    def _hand_over(self, stored: np.ndarray, memory: dict[str, Any], keys: Iterable[str]) -> None:
        for key in keys:
            if (value := self._slots[key].fetch(stored, memory)) is not None:
                memory[key] = value
            self._slots[key].put(stored, None)

    def _take_over(self, stored: np.ndarray, memory: dict[str, Any], keys: Iterable[str]) -> None:
        for key in keys:
            if key in memory:
                self._slots[key].put(stored, memory.pop(key))
