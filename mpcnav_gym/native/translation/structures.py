"""Tuples and dataclasses of traced values: where branches meet, in memory, and back in Python."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mpcnav_gym.native.translation.emitter import Arena, Block, Emitter, Untranslatable
from mpcnav_gym.native.translation.traced import (
    NUMBERS,
    TRUTH,
    WHOLE,
    Traced,
    bound_of,
    common,
    empty,
    is_one,
    lift,
    number,
)


@dataclasses.dataclass
class Maybe:
    """`value` if `present` turns out true, and else None."""

    present: Traced
    value: Any


class Unusable(NamedTuple):
    """What a name holds where its branches disagree too much. Only reading it is an error."""

    reason: str


def parts(value: Any) -> list[Any] | None:
    """Return the entries of a tuple, list or dataclass; None for anything else."""
    if isinstance(value, tuple | list):
        return list(value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return [getattr(value, field.name) for field in dataclasses.fields(value)]
    return None


def rebuilt(like: Any, entries: Sequence[Any]) -> Any:
    """The inverse of `parts`."""
    if dataclasses.is_dataclass(like):
        names = [field.name for field in dataclasses.fields(like)]
        return type(like)(**dict(zip(names, entries, strict=True)))  # type: ignore[misc]
    return type(like)(entries) if type(like) in (tuple, list) else type(like)(*entries)


def mapped(value: Any, change: Callable[[Traced], Any]) -> Any:
    """Return a structure with each traced value changed; itself, if none is."""
    if isinstance(value, Traced):
        return change(value)
    before = parts(value) or []
    after = [mapped(entry, change) for entry in before]
    return (
        value if all(a is b for a, b in zip(after, before, strict=True)) else rebuilt(value, after)
    )


def settle(value: Any) -> Any:
    """Return a value that is fit to be kept under a name."""
    return mapped(value, Traced.settled)


def choose(code: Emitter, test: Any, yes: Callable[[], Any], no: Callable[[], Any]) -> Any:
    """Return `yes() if test else no()`."""
    if not isinstance(test, Traced):
        return yes() if test else no()
    ends = []
    for header, branch in [(f"if ({test})", yes), ("else", no)]:
        with code.nested(header) as block:
            ends.append((block, settle(branch())))
    return join(code, ends)


def join(code: Emitter, ends: Sequence[tuple[Block, Any]]) -> Any:
    """Return the value that is each of these, depending on the block that was run last.

    An array that differs between them is copied, and cannot be written afterwards.
    """
    values = [value for _, value in ends]
    if all(value is values[0] or _equal_constants(value, values[0]) for value in values):
        return values[0]
    if any(isinstance(value, Unusable) for value in values):
        return next(value for value in values if isinstance(value, Unusable))
    if any(value is None or isinstance(value, Maybe) for value in values):
        flags = [(at, v.present if isinstance(v, Maybe) else v is not None) for at, v in ends]
        inner = [(at, v.value if isinstance(v, Maybe) else v) for at, v in ends if v is not None]
        return Maybe(lift(code, join(code, flags)), join(code, inner))
    if all(isinstance(value, (Traced, np.ndarray, *NUMBERS)) for value in values):
        return _join_arrays(code, ends)
    split = [parts(value) for value in values]
    if (
        split[0] is None
        or len({(type(v), len(p or ())) for v, p in zip(values, split, strict=True)}) > 1
    ):
        return Unusable("a name holds different kinds of things, depending on a test")
    blocks = [block for block, _ in ends]
    columns = zip(*split, strict=True)
    return rebuilt(values[0], [join(code, list(zip(blocks, c, strict=True))) for c in columns])


def _equal_constants(first: Any, second: Any) -> bool:
    return type(first) is type(second) and isinstance(first, int | str) and first == second


def _join_arrays(code: Emitter, ends: Sequence[tuple[Block, Any]]) -> Any:
    arrays = []
    for block, value in ends:
        with code.within(block):
            arrays.append(lift(code, value))
    blocks, shape = [block for block, _ in ends], []
    if len({array.ndim for array in arrays}) > 1:
        return Unusable("an array's number of dimensions depends on a test")
    for sizes in zip(*(array.shape for array in arrays), strict=True):
        shape.append(size := join(code, list(zip(blocks, sizes, strict=True))))
        if isinstance(size, Traced):
            size.bound = max(map(bound_of, sizes))
            if any(map(is_one, sizes)):
                return Unusable("whether an array broadcasts depends on a test")
    made = empty(code, shape, common(arrays)) if shape else number(code, None, common(arrays))
    for block, array in zip(blocks, arrays, strict=True):
        with code.within(block):
            if shape:
                made.view(str(made.pointer), array.shape, made.strides).fill(array)
            else:
                code.line(f"{made} = {array}")
    made.writable = False
    return made


class Slot:
    """A place for values of one structure, at a fixed offset in an arena."""

    def __init__(self, value: Any, arena: Arena) -> None:
        """`value` is a traced value, a number or a structure of them. Anything else is constant."""
        self.like, self.arena = value, arena
        self.inner = [Slot(entry, arena) for entry in parts(value) or []]
        self.dtype: np.dtype | None = None
        self.loan = value.loan if isinstance(value, Traced) else None
        if isinstance(value, (Traced, np.ndarray, *NUMBERS)) and not self.loan:
            sample = value if isinstance(value, Traced) else np.asarray(value)
            self.dtype, self.room = sample.dtype, [bound_of(size) for size in sample.shape]
            self.sizes = {
                axis: Slot(size, arena)
                for axis, size in enumerate(sample.shape)
                if isinstance(size, Traced)
            }
            self.start = arena.take(max(math.prod(self.room), 1) * sample.dtype.itemsize)
        elif isinstance(value, Unusable):
            raise Untranslatable(value.reason)

    def write(self, code: Emitter, value: Any) -> None:
        """Have the C function store a value."""
        if isinstance(self.like, Maybe) and not isinstance(value, Maybe):
            self.inner[0].write(code, value is not None)
            if value is not None:
                self.inner[1].write(code, value)
        elif isinstance(value, Maybe) and isinstance(self.like, Maybe):
            self.inner[0].write(code, value.present)
            with code.nested(f"if ({value.present})"):
                self.inner[1].write(code, value.value)
        elif self.dtype is not None:
            self._write_array(code, lift(code, value))
        elif self.inner and type(value) is type(self.like):
            for slot, entry in zip(self.inner, parts(value) or [], strict=True):
                slot.write(code, entry)
        elif value is not self.like and value != self.like:
            raise Untranslatable("one key of the memory holds different kinds of things")

    def _write_array(self, code: Emitter, array: Traced) -> None:
        assert self.dtype is not None
        fits = [
            bound_of(size) <= room if axis in self.sizes else isinstance(size, int) and size == room
            for axis, (size, room) in enumerate(zip(array.shape, self.room, strict=True))
        ]
        if not all(fits) or not np.can_cast(array.dtype, self.dtype):
            raise Untranslatable("one key of the memory holds arrays of different shapes or types")
        for axis, slot in self.sizes.items():
            slot.write(code, array.shape[axis])
        self._array(code, array.shape).fill(array)

    def read(self, code: Emitter) -> Any:
        """Return the stored value, as the C function will find it. Arrays are not copied."""
        if self.dtype is None:
            return (
                rebuilt(self.like, [s.read(code) for s in self.inner]) if self.inner else self.like
            )
        shape: list[Any] = list(self.room)
        for axis, slot in self.sizes.items():
            shape[axis] = number(code, str(slot.read(code)), WHOLE, self.room[axis])
        array = self._array(code, shape)
        return array if shape else array.copy()

    def fetch(self, buffer: Any, memory: dict[str, Any]) -> Any:
        """Return a copy of what the C function has stored in the arena's buffer."""
        if isinstance(self.like, Maybe):
            present, value = self.inner
            return value.fetch(buffer, memory) if present.fetch(buffer, memory) else None
        if self.inner:
            return rebuilt(self.like, [slot.fetch(buffer, memory) for slot in self.inner])
        if self.loan:
            return memory.get(self.loan)
        if self.dtype is None:
            return memory if isinstance(self.like, TracedMemory) else self.like
        array = np.ndarray(self.room, self.dtype, buffer, self.start)
        for axis, slot in self.sizes.items():
            array = array[(*[slice(None)] * axis, slice(slot.fetch(buffer, memory)))]
        return array.copy() if self.room else array.item()

    def put(self, buffer: Any, value: Any) -> None:
        """The inverse of `fetch`."""
        if isinstance(self.like, Maybe):
            self.inner[0].put(buffer, value is not None)
            if value is not None:
                self.inner[1].put(buffer, value)
        elif self.inner:
            for slot, entry in zip(self.inner, parts(value) or [], strict=True):
                slot.put(buffer, entry)
        elif self.dtype is not None:
            for axis, slot in self.sizes.items():
                slot.put(buffer, np.shape(value)[axis])
            used: Any = (*map(slice, np.shape(value)), ...)
            np.ndarray(self.room, self.dtype, buffer, self.start)[used] = value

    def layout(self) -> Any:
        """Return what decides the meaning of its bytes."""
        if self.dtype is None:
            return [slot.layout() for slot in self.inner]
        return self.start, self.dtype.str, self.room

    def _array(self, code: Emitter, shape: Sequence[Any]) -> Traced:
        place = Arena(self.arena.name)
        place.size = self.start
        whole = empty(code, self.room, self.dtype, place)
        return whole.view(str(whole.pointer), shape, whole.strides)


class TracedMemory:
    """Stands for a dictionary that lasts between calls, with a slot for each key.

    A bare array is read by reference, so writing to it changes the memory. Anything else is copied.

    Attributes:
        slots: For each key, whether it is set and its value. They are known from earlier passes.
        missed: The keys that this pass read before any store had shown their structure.
    """

    def __init__(self, code: Emitter, slots: dict[str, Slot], arena: Arena) -> None:
        self.code, self.slots, self.arena = code, slots, arena
        self.missed: set[str] = set()

    def has(self, key: str) -> Any:
        """Return whether a key is set."""
        if key not in self.slots:
            self.missed.add(key)
            return False
        return self.slots[key].inner[0].read(self.code)

    def __getitem__(self, key: str) -> Any:
        if key not in self.slots:
            raise Untranslatable(f"memory[{key!r}] is read, but never set")
        value = self.slots[key].inner[1].read(self.code)
        if isinstance(value, Traced):
            return value
        return mapped(value, Traced.read_only_copy)

    def __setitem__(self, key: str, value: Any) -> None:
        is_set, entry = self._slot(key, value).inner
        is_set.write(self.code, True)
        entry.write(self.code, value)

    def get(self, key: str, default: Any = None) -> Any:
        """As a dictionary's."""
        return choose(self.code, self.has(key), lambda: self[key], lambda: default)

    def setdefault(self, key: str, default: Any) -> Any:
        """As a dictionary's."""
        self._slot(key, default)
        with self.code.nested(f"if (!{self.has(key)})"):
            self[key] = default
        return self[key]

    def _slot(self, key: str, like: Any) -> Slot:
        if key not in self.slots:
            self.slots[key] = Slot(Maybe(number(self.code, None, TRUTH), like), self.arena)
        return self.slots[key]
