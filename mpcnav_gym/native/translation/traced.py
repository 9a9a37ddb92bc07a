"""The stand-in for a number or an array whose value only the running C function knows."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from types import MethodType
from typing import Any, ClassVar

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from mpcnav_gym.native.translation.emitter import Arena, Emitter, Untranslatable

REAL, SINGLE, WHOLE, TRUTH = map(np.dtype, (float, np.float32, np.int64, bool))
C_TYPES = {REAL: "double", SINGLE: "float", WHOLE: "integer", TRUTH: "_Bool"}
NUMBERS = (bool, int, float, np.number, np.bool_)


class Traced(NDArrayOperatorsMixin):
    """Operations on it write C. A number is an array without dimensions, and is a C variable.

    Attributes:
        shape: Each size is an int or a traced number with a `bound`. Only an int broadcasts.
        element: Gives the C expression of the element at some indices.
        pointer, strides: Where the elements lie, in C's units. Without a pointer they are
            worked out whenever they are read, so that a chain of operations is a single loop.
        sources: Stands for the storage that it reads.
        loan: Its key in the memory, if it is a `borrowed_array`.
    """

    rules: ClassVar[dict[Any, Callable[..., Any]]] = {}
    """NumPy's functions, and the names of an array's methods. `numerics` fills it."""

    def __init__(
        self,
        code: Emitter,
        shape: Sequence[Any],
        dtype: np.dtype,
        element: Callable[[Sequence[str]], str],
        sources: frozenset[Any] = frozenset(),
    ) -> None:
        if dtype not in C_TYPES:
            raise Untranslatable(f"arrays of {dtype}")
        self.code, self.shape, self.dtype, self.element = code, tuple(shape), dtype, element
        self.ndim, self.sources, self.writable = len(self.shape), sources, False
        self.pointer: str | None = None
        self.strides: tuple[Any, ...] = ()
        self.bound: int | None = None
        self.loan: str | None = None

    def at(self, index: Sequence[str] = ()) -> str:
        """Return the C expression of the element that broadcasts to an index."""
        own = index[len(index) - self.ndim :]
        return self.element(["0" if is_one(n) else i for i, n in zip(own, self.shape, strict=True)])

    def view(self, pointer: str, shape: Sequence[Any], strides: Sequence[Any]) -> "Traced":
        """Return other elements of the same storage."""
        made = stored(self.code, pointer, shape, strides, self.dtype, self.sources)
        made.writable = self.writable
        return made

    def copy(self) -> "Traced":
        """Return the present values in storage of their own."""
        if not self.ndim:
            return number(self.code, self.at(), self.dtype, self.bound)
        made = empty(self.code, self.shape, self.dtype)
        made.fill(self)
        return made

    def read_only_copy(self) -> "Traced":
        """Return a copy that refuses writes, which would not reach the original."""
        made = self.copy()
        made.writable = False
        return made

    def settled(self) -> "Traced":
        """Return an array that later writes to its operands leave alone."""
        return self if self.pointer or not self.ndim else self.copy()

    def fill(self, value: Any) -> None:
        """Write a value that broadcasts to this array's shape."""
        source = lift(self.code, value)
        if not self.writable or source.ndim > self.ndim:
            raise Untranslatable("a write to a read-only array, or of too many dimensions")
        broadcast([self.shape, source.shape])
        if source.sources & self.sources:
            source = source.copy()
        if self.ndim and _same_layout(self, source):
            # A call is far quicker to compile than a loop that would be vectorised.
            size = f"least({self.shape[0]}, {source.shape[0]}) * {self.strides[0]}"
            self.code.line(
                f"move({self.pointer}, {source.pointer}, {size} * {self.dtype.itemsize})"
            )
            return
        with self.code.loops(self.shape, independent=self.pointer is not None) as index:
            self.code.line(f"{self.at(index)} = {source.at(index)}")

    def __getitem__(self, key: Any) -> "Traced":
        part = self.rules["select"](self, key)
        return part if part.ndim else part.copy()

    def __setitem__(self, key: Any, value: Any) -> None:
        self.rules["select"](self, key).fill(value)

    def __iter__(self) -> Iterator["Traced"]:
        return iter([self[index] for index in range(len(self))])

    def __len__(self) -> int:
        if not self.ndim or not isinstance(self.shape[0], int):
            raise Untranslatable("unpacking an array whose length varies")
        return self.shape[0]

    def __bool__(self) -> bool:
        raise Untranslatable("a test on a traced value, in code that is not itself translated")

    def __str__(self) -> str:
        return self.at()

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **named: Any) -> Any:
        return self.rules[method](self.code, ufunc, *operands, **named)

    def __array_function__(self, function: Any, _: Any, operands: Any, named: Any) -> Any:
        return self.rules[function](self.code, *operands, **named)

    def __getattr__(self, name: str) -> Any:
        if name == "T":
            return self.transpose()
        if f".{name}" not in self.rules:
            raise AttributeError(f"an array's {name} has no translation")
        return MethodType(functools.partial(self.rules[f".{name}"], self.code), self)


def _same_layout(first: Traced, second: Traced) -> bool:
    """Tell whether both have whole rows of one size and type, one after another."""
    rows = first.shape[1:]
    return (
        all(isinstance(size, int) for size in (*rows, *second.shape[1:], *second.strides))
        and (first.dtype, rows, first.ndim) == (second.dtype, second.shape[1:], second.ndim)
        and is_one(first.shape[0]) == is_one(second.shape[0])
        and list(first.strides) == list(second.strides) == packed((0, *rows))
    )


def number(code: Emitter, value: str | None, dtype: np.dtype, bound: int | None = None) -> Traced:
    """Return a new C variable, which an int may be known not to exceed `bound`."""
    name = code.variable(C_TYPES[dtype], value)
    made = Traced(code, (), dtype, lambda _: name)
    made.bound = bound
    return made


def stored(
    code: Emitter,
    pointer: str,
    shape: Sequence[Any],
    strides: Sequence[Any],
    dtype: np.dtype,
    sources: frozenset[Any],
) -> Traced:
    """Return the array at a pointer."""

    def element(index: Sequence[str]) -> str:
        return f"{pointer}[{offset(index, strides)}]"

    made = Traced(code, shape, dtype, element, sources)
    made.pointer, made.strides = pointer, tuple(strides)
    return made


def empty(code: Emitter, shape: Sequence[Any], dtype: Any, arena: Arena | None = None) -> Traced:
    """Return a new array. Where a size varies, there is room for its bound."""
    arena, dtype, room = arena or code.scratch, np.dtype(dtype), [bound_of(n) for n in shape]
    start = arena.take(max(math.prod(room), 1) * dtype.itemsize)
    pointer = f"(({C_TYPES.get(dtype)} *)({arena.name} + {start}))"
    made = stored(code, pointer, shape, packed(room), dtype, frozenset([(arena.name, start)]))
    made.writable = True
    return made


def lift(code: Emitter, value: Any) -> Traced:
    """Return a number, an array or nested lists of them as a traced value."""
    if isinstance(value, Traced):
        return value
    if isinstance(value, NUMBERS):
        if isinstance(value, float | np.floating):
            text, dtype = code.real(float(value)), REAL
        else:
            text, dtype = f"({int(value)})", TRUTH if isinstance(value, bool | np.bool_) else WHOLE
        return Traced(code, (), dtype, lambda _: text)
    if isinstance(value, np.ndarray):
        if id(value) not in code.lifted:
            code.lifted[id(value)] = _borrow(code, value)
        return code.lifted[id(value)]
    if not isinstance(value, list | tuple):
        raise Untranslatable(f"{type(value).__name__} where a number or an array belongs")
    parts = [lift(code, entry) for entry in value]
    made = empty(code, (len(parts), *broadcast([part.shape for part in parts])), common(parts))
    for index, part in enumerate(parts):
        made[index] = part
    return made


def _borrow(code: Emitter, array: np.ndarray) -> Traced:
    """An array that exists already is read and written in place, whenever the function runs."""
    owner = array
    while isinstance(owner.base, np.ndarray):
        owner = owner.base
    pointer = f"(({C_TYPES.get(array.dtype)} *){code.address(array.ctypes.data, array)})"
    strides = [stride // array.itemsize for stride in array.strides]
    made = stored(code, pointer, array.shape, strides, array.dtype, frozenset([id(owner)]))
    made.writable = array.flags.writeable
    return made


def common(values: Sequence[Traced]) -> np.dtype:
    """Return the type that holds all of these."""
    kinds = {value.dtype.kind for value in values}
    return TRUTH if kinds == {"b"} else WHOLE if kinds and "f" not in kinds else REAL


def broadcast(shapes: Sequence[Sequence[Any]]) -> tuple[Any, ...]:
    """Return the shape of an operation's result. A size that varies is taken to match the rest."""
    result = []
    for axis in range(-max(map(len, shapes), default=0), 0):
        sizes = [shape[axis] for shape in shapes if len(shape) >= -axis and not is_one(shape[axis])]
        if len(fixed := {size for size in sizes if isinstance(size, int)}) > 1:
            raise Untranslatable(f"sizes {fixed} that do not broadcast")
        result.append(fixed.pop() if fixed else sizes[0] if sizes else 1)
    return tuple(result)


def offset(index: Sequence[Any], strides: Sequence[Any]) -> str:
    """Return the C expression of an element's distance from the first."""
    pairs = zip(map(str, index), map(str, strides), strict=True)
    return " + ".join(f"{i} * {step}" for i, step in pairs if "0" not in (i, step)) or "0"


def packed(shape: Sequence[int]) -> list[int]:
    """Return the strides of a C-ordered array."""
    return [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]


def bound_of(size: Any) -> int:
    """Return the most that a size can be."""
    bound = size if isinstance(size, int) else size.bound
    if bound is None:
        raise Untranslatable("an array whose size has no known limit")
    return bound


def is_one(size: Any) -> bool:
    """Tell whether a size is always 1."""
    return isinstance(size, int) and size == 1
