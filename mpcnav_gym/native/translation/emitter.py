"""The text of one C function as it grows, with the storage and the constants that it refers to."""

import itertools
import struct
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeAlias

Block: TypeAlias = list[Any]
"""Lines of C, and blocks within."""
_LONG = 32
"""Vectorising a shorter loop takes the compiler longer than it will ever save."""


class Untranslatable(Exception):
    """The code does something that has no translation."""


class Arena:
    """Hands out the bytes of a buffer that the C function knows by `name`."""

    def __init__(self, name: str) -> None:
        self.name, self.size = name, 0

    def take(self, size: int) -> int:
        """Return the offset of `size` new bytes."""
        offset, self.size = self.size, self.size + -(-size // 8) * 8
        return offset


class Emitter:
    """Addresses and real numbers go into a table, so that other tunings share the machine code.

    Attributes:
        block: Where lines are being added.
        table: The 64-bit words that the function reads as `table[i]`.
        kept: The objects whose addresses are among them.
        scratch: Holds temporary arrays.
        lifted: The traced copies of NumPy's arrays, by their ids.
    """

    def __init__(self) -> None:
        self.block: Block = []
        self.table: list[int] = []
        self.kept: list[Any] = []
        self.scratch = Arena("scratch")
        self.lifted: dict[int, Any] = {}
        self._body, self._numbers = self.block, itertools.count()
        self._declarations: list[str] = []

    def line(self, text: str) -> None:
        """Add a statement."""
        self.block.append(f"{text};")

    def name(self, stem: str) -> str:
        """Return a name that nothing else has."""
        return f"{stem}{next(self._numbers)}"

    def variable(self, ctype: str, value: str | None = None) -> str:
        """Return a new variable. It outlives its block, as a Python name does."""
        name = self.name("v")
        self._declarations.append(f"{ctype} {name};")
        if value is not None:
            self.line(f"{name} = {value}")
        return name

    def address(self, address: int, owner: Any) -> str:
        """Return the C expression of an address, which is valid as long as `owner` lives."""
        self.table.append(address)
        self.kept.append(owner)
        return f"table[{len(self.table) - 1}].address"

    def real(self, value: float) -> str:
        """Return a variable that holds a constant."""
        self.table.append(struct.unpack("Q", struct.pack("d", value))[0])
        return self.variable("double", f"table[{len(self.table) - 1}].real")

    def reserve(self) -> Block:
        """Return an empty block at this place, to fill in later."""
        inner: Block = []
        self.block.append(inner)
        return inner

    @contextmanager
    def within(self, block: Block) -> Iterator[Block]:
        """Add lines to the end of another block."""
        outer, self.block = self.block, block
        yield block
        self.block = outer

    @contextmanager
    def nested(self, header: str) -> Iterator[Block]:
        """Add lines to the body of an `if` or a loop."""
        self.block.append(f"{header} {{")
        with self.within(self.reserve()) as inner:
            yield inner
        self.block.append("}")

    @contextmanager
    def loops(self, sizes: Sequence[Any], independent: bool = False) -> Iterator[list[str]]:
        """Add lines to nested loops, and give their indices.

        `independent` promises that no round of the innermost loop reads what another writes.
        """
        indices = ["0" if str(size) == "1" else self.name("i") for size in sizes]
        with ExitStack() as stack:
            for index, size in zip(indices, sizes, strict=True):
                if independent and index is indices[-1] and isinstance(size, int) and size >= _LONG:
                    self.block.append("#pragma omp simd")
                if index != "0":
                    stack.enter_context(self.nested(f"FOR({index}, {size})"))
            yield indices

    def source(self) -> str:
        """Return the C file, whose function `run` takes the address of a `Call`."""
        prelude = Path(__file__).with_name("prelude.h").read_text("utf-8")
        lines = ["BEGIN", *self._declarations, *_flat(self._body), "END"]
        return "\n".join([prelude, *lines, ""])


def _flat(block: Block) -> Iterator[str]:
    for entry in block:
        yield from _flat(entry) if isinstance(entry, list) else [entry]
