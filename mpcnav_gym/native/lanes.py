"""Turns a CasADi function into C that runs on many inputs at once, one in each SIMD lane."""

from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

import casadi as ca

LANES = 16
"""Inputs per call, in single precision: one AVX-512 vector."""


def library_source(
    driver: Path, sizes: Mapping[str, int], kernels: Iterable[ca.Function], shared: Collection[int]
) -> str:
    """Return a whole C file: the sizes as macros, the kernels, and the loop that calls them."""
    macros = (f"#define {name} {size}\n" for name, size in sizes.items())
    functions = (emit(kernel, shared) for kernel in kernels)
    header = f"#define LANES {LANES}\n" + Path(__file__).with_suffix(".h").read_text("utf-8")
    return "".join([header, *macros, *functions, driver.read_text("utf-8")])


def emit(function: ca.Function, shared: Collection[int]) -> str:
    """Return a C function with a `float *` for each of an SX function's inputs and outputs.

    Each points to [entries][LANES], except the inputs whose indices are in `shared`: they point to
    [entries], the same for all lanes. CasADi's own generator has no such form.
    """
    arguments = [f"const float *restrict in{index}" for index in range(function.n_in())]
    arguments += [f"float *restrict out{index}" for index in range(function.n_out())]
    lines = [f"float {', '.join(f'w{index}' for index in range(function.sz_w()))};"]
    for step in range(function.n_instructions()):
        operation = function.instruction_id(step)
        sources, targets = function.instruction_input(step), function.instruction_output(step)
        if operation == ca.OP_OUTPUT:
            lines.append(f"out{targets[0]}[{targets[1] * LANES} + lane] = w{sources[0]};")
            continue
        if operation == ca.OP_CONST:
            value = f"(float){function.instruction_constant(step)!r}"
        elif operation == ca.OP_INPUT:
            entry = sources[1] if sources[0] in shared else f"{sources[1] * LANES} + lane"
            value = f"in{sources[0]}[{entry}]"
        else:
            value = _OPERATIONS.get(operation, "").format(*(f"w{index}" for index in sources))
            if not value:
                raise NotImplementedError(f"CasADi's operation {operation} has no form in lanes")
        lines.append(f"w{targets[0]} = {value};")
    body = "\n".join(lines)
    return f"static void {function.name()}({', '.join(arguments)}) {{\nEACH_LANE {{\n{body}\n}}}}\n"


_OPERATIONS = {
    ca.OP_ASSIGN: "{}",
    ca.OP_ADD: "{} + {}",
    ca.OP_SUB: "{} - {}",
    ca.OP_MUL: "{} * {}",
    ca.OP_DIV: "{} / {}",
    ca.OP_NEG: "-{}",
    ca.OP_SQ: "{0} * {0}",
    ca.OP_TWICE: "2 * {}",
    ca.OP_INV: "1 / {}",
    ca.OP_LT: "{} < {} ? 1.0f : 0.0f",
    ca.OP_LE: "{} <= {} ? 1.0f : 0.0f",
    ca.OP_EQ: "{} == {} ? 1.0f : 0.0f",
    ca.OP_NE: "{} != {} ? 1.0f : 0.0f",
    ca.OP_NOT: "{} == 0 ? 1.0f : 0.0f",
    ca.OP_AND: "({} != 0) & ({} != 0)",
    ca.OP_OR: "({} != 0) | ({} != 0)",
    ca.OP_IF_ELSE_ZERO: "{} != 0 ? {} : 0.0f",
    ca.OP_SIGN: "({0} > 0) - ({0} < 0)",
    ca.OP_FMIN: "{0} < {1} ? {0} : {1}",
    ca.OP_FMAX: "{0} > {1} ? {0} : {1}",
    ca.OP_SIN: "lane_sin({})",
    ca.OP_COS: "lane_cos({})",
    ca.OP_TAN: "lane_sin({0}) / lane_cos({0})",
    ca.OP_ATAN2: "lane_atan2({}, {})",
    ca.OP_ATAN: "lane_atan2({}, 1)",
    ca.OP_EXP: "lane_exp({})",
    ca.OP_POW: "powf({}, {})",
    ca.OP_CONSTPOW: "powf({}, {})",
    ca.OP_HYPOT: "sqrtf({0} * {0} + {1} * {1})",
    ca.OP_COPYSIGN: "copysignf({}, {})",
    ca.OP_FMOD: "fmodf({}, {})",
} | {
    getattr(ca, f"OP_{name.upper()}"): f"{name}f({{}})"
    for name in ("sqrt", "fabs", "log", "tanh", "sinh", "cosh", "asin", "acos", "floor")
}
