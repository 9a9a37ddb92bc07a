"""Parts of traced arrays, and other shapes of them."""

import math
from collections.abc import Sequence
from typing import Any

from mpcnav_gym.native.translation.emitter import Emitter, Untranslatable
from mpcnav_gym.native.translation.traced import (
    C_TYPES,
    TRUTH,
    WHOLE,
    Traced,
    bound_of,
    broadcast,
    empty,
    lift,
    number,
    offset,
    packed,
)


def select(array: Traced, key: Any) -> Traced:
    """Return `array[key]` as a place that can be written too."""
    code, array = array.code, array.settled()
    starts: list[Any] = []
    strides: list[Any] = []
    shape, picks, places = [], [], []
    axes = iter(zip(array.shape, array.strides, strict=True))
    for position, entry in enumerate(_spell_out(key, array.ndim)):
        if entry is None:
            shape.append(1)
            strides.append(0)
            continue
        size, stride = next(axes)
        if isinstance(entry, slice):
            start, length, step = _slice(code, entry, size)
            starts.append(start)
            shape.append(length)
            strides.append(stride if step == 1 else f"({step} * {stride})")
            continue
        places.append(position)
        if isinstance(entry, int) and isinstance(size, int):
            starts.append(range(size)[entry])
        elif (index := lift(code, entry)).ndim:
            index = flatnonzero(code, index) if index.dtype == TRUTH else index.settled()
            starts.append(0)
            picks.append((index, size, stride, len(shape)))
        else:
            starts.append(f"place({index}, {size})")
    pointer = str(array.pointer)
    if (first := offset(starts, array.strides)) != "0":
        pointer = code.variable(f"{C_TYPES[array.dtype]} *", f"{pointer} + {first}")
    if not picks:
        return array.view(pointer, shape, strides)
    if places[-1] - places[0] >= len(places):
        raise Untranslatable("index arrays with a slice between them")

    block, at = broadcast([index.shape for index, *_ in picks]), picks[0][3]

    def element(where: Sequence[str]) -> str:
        inner = where[at : at + len(block)]
        chosen = [f"place({index.at(inner)}, {size})" for index, size, *_ in picks]
        every = [*where[:at], *where[at + len(block) :], *chosen]
        return f"{pointer}[{offset(every, [*strides, *(pick[2] for pick in picks)])}]"

    sources = array.sources.union(*(index.sources for index, *_ in picks))
    made = Traced(code, (*shape[:at], *block, *shape[at:]), array.dtype, element, sources)
    made.writable = array.writable
    return made


def _spell_out(key: Any, dimensions: int) -> list[Any]:
    entries = list(key) if isinstance(key, tuple) else [key]
    named = sum(entry is not None and entry is not ... for entry in entries)
    gap = next((at for at, entry in enumerate(entries) if entry is ...), len(entries))
    if named > dimensions:
        raise Untranslatable("too many indices")
    return [*entries[:gap], *[slice(None)] * (dimensions - named), *entries[gap + 1 :]]


def _slice(code: Emitter, part: slice, size: Any) -> tuple[Any, Any, int]:
    """Return its start, length and step."""
    if not any(isinstance(one, Traced) for one in (part.start, part.stop, size)):
        chosen = range(size)[part]
        return chosen.start, len(chosen), chosen.step
    if part.step is not None:
        raise Untranslatable("a step in a slice whose ends vary")
    if part.start is None and part.stop is None:
        return 0, size, 1
    start = 0 if part.start is None else number(code, f"edge({part.start}, {size})", WHOLE)
    stop = size if part.stop is None else f"edge({part.stop}, {size})"
    bounds = [n if isinstance(n, int) else getattr(n, "bound", None) for n in (size, part.stop)]
    bound = min((n for n in bounds if n is not None and n >= 0), default=None)
    return start, number(code, f"most({stop} - {start}, 0)", WHOLE, bound), 1


def flatnonzero(code: Emitter, array: Any) -> Traced:
    """Return the indices of the true entries of a vector."""
    array = lift(code, array)
    [_] = array.shape
    found, count = empty(code, array.shape, WHOLE), number(code, "0", WHOLE)
    with code.loops(array.shape) as index:
        code.line(f"if ({array.at(index)}) {found.pointer}[{count}++] = {index[0]}")
    return found[:count]


def transpose(code: Emitter, array: Traced, *axes: int) -> Traced:
    """Return the array with its axes in another order; by default, reversed."""
    array, order = array.settled(), axes or range(array.ndim)[::-1]
    shape, strides = ([part[axis] for axis in order] for part in (array.shape, array.strides))
    return array.view(str(array.pointer), shape, strides)


def contiguous(code: Emitter, array: Any) -> Traced:
    """Return the array, or a read-only copy if its elements do not follow one another."""
    array = lift(code, array)
    if not all(isinstance(size, int) for size in array.shape):
        raise Untranslatable("flattening an array whose size varies")
    steps = zip(array.shape, array.strides, packed(array.shape), strict=False)
    if array.pointer and all(size == 1 or step == tight for size, step, tight in steps):
        return array
    return array.read_only_copy()


def reshape(code: Emitter, array: Any, *shape: Any) -> Traced:
    """Return the same elements in another shape."""
    array, shape = lift(code, array).settled(), shape[0] if isinstance(shape[0], tuple) else shape
    if isinstance(shape[0], Traced):  # Rows whose number varies stay rows.
        room = [bound_of(array.shape[0]), *array.shape[1:]]
        full = reshape(
            code, array.view(str(array.pointer), room, array.strides), room[0], *shape[1:]
        )
        return full[: shape[0]]
    array = contiguous(code, array)
    total = math.prod(array.shape)
    sizes = [total // -math.prod(shape) if size == -1 else size for size in shape]
    if math.prod(sizes) != total:
        raise Untranslatable(f"reshaping {array.shape} to {shape}")
    return array.view(str(array.pointer), sizes, packed(sizes))
