"""Emits CasADi expressions as SIMD C code, whose results equal the scalar ones to the bit."""

import math
from collections.abc import Mapping
from decimal import Decimal, localcontext
from functools import cache
from typing import Any

import casadi as ca

_STEPS = 256
"""The number of entries in the sine table, over a full turn."""
_PI = Decimal("3.141592653589793238462643383279502884197169399")
_FORMS = {
    ca.OP_ADD: "{} + {}",
    ca.OP_SUB: "{} - {}",
    ca.OP_MUL: "{} * {}",
    ca.OP_DIV: "{} / {}",
    ca.OP_NEG: "-{}",
    ca.OP_SQ: "{0} * {0}",
    ca.OP_TWICE: "{0} + {0}",
    ca.OP_INV: "1. / {}",
    ca.OP_LT: "ONLY({} < {}, ALL(1))",
    ca.OP_LE: "ONLY({} <= {}, ALL(1))",
    ca.OP_EQ: "ONLY({} == {}, ALL(1))",
    ca.OP_NOT: "ONLY({} == ALL(0), ALL(1))",
    ca.OP_IF_ELSE_ZERO: "ONLY({} != ALL(0), {})",
    ca.OP_FMIN: "EITHER({0} < {1}, {0}, {1})",
    ca.OP_FMAX: "EITHER({0} > {1}, {0}, {1})",
    ca.OP_SIGN: "ONLY({0} > ALL(0), ALL(1)) - ONLY({0} < ALL(0), ALL(1))",
}
"""The C for each vectorised operation. Any other is computed lane by lane, as CasADi prints it."""


def emit(name: str, rows: ca.SX, results: Mapping[int, Any]) -> str:
    """Return C code for batch.h's `Generated`: it reads `rows`, then writes `results` by row.

    The code is a series of loops over the groups of envs. Between two loops, the sines and cosines
    of all envs are computed in one call.
    """
    values = ca.densify(ca.SX(ca.vertcat(*results.values())))
    function, targets = ca.Function(name, [rows], [values], {"cse": True}), list(results)
    loops, registers, stores = _Loops(), dict[int, str](), list[tuple[int, str]]()
    for step, node in enumerate(ca.vertsplit(function.instructions_sx())):
        operation = function.instruction_id(step)
        sources, into = function.instruction_input(step), function.instruction_output(step)
        if operation == ca.OP_OUTPUT:
            stores.append((targets[into[1]], registers[sources[0]]))
        elif operation == ca.OP_CONST:
            digits = function.instruction_constant(step).hex()
            registers[into[0]] = f"ALL({digits.replace('inf', 'INFINITY').replace('nan', 'NAN')})"
        elif operation == ca.OP_INPUT:
            registers[into[0]] = loops.define(f"ROW({sources[1]})")
        elif operation in (ca.OP_SIN, ca.OP_COS):
            field = "sine" if operation == ca.OP_SIN else "cosine"
            registers[into[0]] = loops.trig(registers[sources[0]], field)
        elif operation == ca.OP_ATAN2 and (
            angle := loops.angle_of(*(registers[i] for i in sources))
        ):
            registers[into[0]] = loops.trig(angle, "wrapped")
        else:
            arguments = [loops.use(registers[i]) for i in sources]
            registers[into[0]] = loops.define(_form(operation, node, arguments))
    loops.lines += [f"ROW({row}) = {loops.use(value)};" for row, value in stores]
    return f"MPCNAV_EXPORT void {name}(double *rows, int64_t stride, int groups) {{\n{loops}}}\n"


def _form(operation: int, node: ca.SX, arguments: list[str]) -> str:
    if operation in _FORMS:
        return _FORMS[operation].format(*arguments)
    lanes = ([f"{argument}[{lane}]" for argument in arguments] for lane in range(4))
    return f"{{{', '.join(ca.print_operator(node, each) for each in lanes)}}}"


class _Loops:
    """Builds a function's body. A value that a later loop needs is stored in an array by group."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self._first_of_loop = 0
        self._defined_at: dict[str, int] = {}
        self._arrays: list[str] = []
        self._wraps: dict[str, bool] = {}

    def define(self, value: str) -> str:
        name = f"v{len(self.lines)}"
        self._defined_at[name] = len(self.lines)
        self.lines.append(f"const Lanes {name} = {value};")
        return name

    def use(self, name: str) -> str:
        is_here = self._defined_at.get(name, math.inf) >= self._first_of_loop
        return name if is_here else f"{self._array_for(name)}[g]"

    def trig(self, angle: str, field: str) -> str:
        """Return the C expression for a field of the angle's `Trig`, such as its sine."""
        name = angle if angle in self._defined_at else self.define(angle)
        if name not in self._wraps:
            call = f"trig(groups, {self._array_for(name)}, &of_{name}, wraps_{name});"
            self.lines.append(f"}}\n{call}\nEACH_GROUP {{")
            self._first_of_loop = len(self.lines)
        self._wraps[name] = self._wraps.get(name, False) or field == "wrapped"
        return f"of_{name}.{field}[g]"

    def angle_of(self, sine: str, cosine: str) -> str | None:
        """Return the angle whose sine and cosine these are, if there is one."""
        pairs = {(f"of_{name}.sine[g]", f"of_{name}.cosine[g]"): name for name in self._wraps}
        return pairs.get((sine, cosine))

    def _array_for(self, name: str) -> str:
        if (array := f"all_{name}") not in self._arrays:
            self._arrays.append(array)
            self.lines[self._defined_at[name]] += f" {array}[g] = {name};"
        return array

    def __str__(self) -> str:
        arrays = [f"Lanes {array}[GROUPS];" for array in self._arrays]
        arrays += [f"Trig of_{n}; int wraps_{n} = {asked:d};" for n, asked in self._wraps.items()]
        return "\n".join([*arrays, "EACH_GROUP {", *self.lines, "}"])


@cache
def sine_table() -> str:
    """Return the C text of lanes.h's sine table, whose entries are more precise than a double."""

    def split(value: Decimal, bits: int) -> list[str]:
        head = math.ldexp(round(value * 2**bits), -bits)
        return [head.hex(), float(value - Decimal(head)).hex()]

    with localcontext(prec=45):
        step, entries, sine, cosine = 2 * _PI / _STEPS, [], Decimal(0), Decimal(1)
        series = [(-1) ** (n // 2) * step**n / math.factorial(n) for n in range(24)]
        across, along = sum(series[1::2]), sum(series[::2])
        for _ in range(_STEPS):
            entries.append(f"{{{', '.join(split(sine, 26) + split(cosine, 26))}}}")
            sine, cosine = sine * along + cosine * across, cosine * along - sine * across
        # With so few bits, the head's multiples up to 1,000 rad are exact.
        head, tail = split(step, 40)
    names = f"#define STEPS {_STEPS}\n#define STEP_HEAD {head}\n#define STEP_TAIL {tail}\n"
    return f"{names}static const double CIRCLE[STEPS][4] = {{{', '.join(entries)}}};\n"
