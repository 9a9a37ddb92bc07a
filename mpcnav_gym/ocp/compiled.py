"""The workspace's operations in C: generated stage code, and the solver in `csrc/`."""

import ctypes
from collections import defaultdict
from collections.abc import Iterable
from ctypes import c_double, c_int, c_longlong, c_void_p
from itertools import combinations_with_replacement
from pathlib import Path

import casadi as ca
import numpy as np

from mpcnav_gym.native import compiler
from mpcnav_gym.native.casadi_functions import generate
from mpcnav_gym.native.toolchain import GENERATED
from mpcnav_gym.ocp import derivatives
from mpcnav_gym.ocp.problem import HARD, Problem
from mpcnav_gym.ocp.workspace import Workspace

_HEADERS = ("workspace.h", "shooting.h", "riccati.h", "barrier.h", "interior_point.h")
_SIGNATURES: compiler.Signatures = {
    "scratch_size": (c_longlong, [c_longlong]),
    "simulate": (c_double, [c_void_p, c_double, c_int]),
    "linearise": (None, [c_void_p]),
    "regulate": (None, [c_void_p, c_double]),
    "solve_qp": (c_double, [c_void_p, c_double, c_double, c_int]),
}
_MOST_QP_ITERATIONS = 60


class CompiledWorkspace(Workspace):
    """Solves each QP with an interior-point method on the Riccati recursion."""

    def __init__(self, problem: Problem, library: ctypes.CDLL) -> None:
        super().__init__(problem)
        self._library = library
        self._scratch = np.zeros(library.scratch_size(problem.horizon))
        shared = [
            *(problem.start, problem.table, problem.lower, problem.upper, problem.penalty),
            *(self.point, self.trial, self.outputs, self.violations),
            *(self.transition, self.hessian, self.gradient, self.values, self.jacobian),
            *(self.step, self.gains, self.multipliers, self._scratch),
        ]
        self._fields = np.array([*[a.ctypes.data for a in shared], problem.horizon], np.uint64)
        self._address = c_void_p(self._fields.ctypes.data)

    def simulate(self, length: float, feedback: bool) -> float:
        return self._library.simulate(self._address, length, feedback)

    def linearise(self) -> None:
        self._library.linearise(self._address)

    def regulate(self, damping: float) -> None:
        self._library.regulate(self._address, damping)

    def solve_qp(self, damping: float, tolerance: float) -> float:
        return self._library.solve_qp(self._address, damping, tolerance, _MOST_QP_ITERATIONS)


def compile_problem(problem: Problem) -> ctypes.CDLL | None:
    """Return the problem's library, or None without a compiler. It serves any horizon."""
    here = Path(__file__)
    headers = {name: (here.parent / "csrc" / name).read_text("utf-8") for name in _HEADERS}
    values = [problem.stage_function, problem.final_function]
    costs = problem.running_costs + problem.final_costs
    residuals = ca.Function("residuals", [problem.point, problem.row], [c.residual for c in costs])

    def write_sources() -> dict[str, str]:
        slopes = [derivatives.stage_derivative(problem), derivatives.final_derivative(problem)]
        return headers | {
            "sizes.h": _sizes(problem, values + slopes),
            "solver.c": "".join(f'#include "{name}"\n' for name in _HEADERS),
            GENERATED: generate(values + slopes),
        }

    # Differentiating is the slow part of a start, so the key is what the derivatives follow from.
    generators = [path.read_text("utf-8") for path in (here, Path(derivatives.__file__))]
    structure = repr([_sides(problem), problem.curved.tolist()])
    key = [generate([*values, residuals]), structure, *generators, *headers.values()]
    return compiler.load_library(write_sources, _SIGNATURES, key)


def _sides(problem: Problem) -> list[tuple[int, int]]:
    """Return (row, +1 for lower or −1 for upper) for each bound that is finite at some stage."""
    return [
        (row, sign)
        for sign, bounds in [(1, problem.lower), (-1, problem.upper)]
        for row in np.flatnonzero(np.isfinite(bounds).any(axis=0)).tolist()
    ]


def _sizes(problem: Problem, functions: list[ca.Function]) -> str:
    """Return the header that tells the solver the problem's sizes and sparsity."""
    columns, rows = derivatives.constraint_sparsity(problem).get_triplet()
    moved, movers = ca.jacobian_sparsity(problem.next_state, problem.point).get_triplet()
    sides = _sides(problem)
    # The pairs of Jacobian entries whose products add to each cell of J' W J.
    cells = defaultdict(list)
    for first, second in combinations_with_replacement(range(len(rows)), 2):
        if rows[first] == rows[second]:
            cells[columns[first], columns[second]].append((first, second))
    pairs = [pair for cell in cells.values() for pair in cell]

    size = problem.states + problem.inputs
    constants = {
        "NX": problem.states,
        "NU": problem.inputs,
        "NZ": size,
        "NP": derivatives.padded(size),
        "NY": problem.outputs,
        "NC": problem.constraints.numel(),
        "ND": problem.row.numel(),
        "NS": len(sides),
        "NNZ": len(rows),
        "CELLS": len(cells),
        "TRANSITION_ENTRIES": len(moved),
        "HARD": HARD,
        "WORK_POINTERS": max(max(f.sz_arg(), f.sz_res()) for f in functions),
        "WORK_INTEGERS": max(f.sz_iw() for f in functions) + 1,
        "WORK_REALS": max(f.sz_w() for f in functions) + 1,
    }
    tables: dict[str, Iterable[int]] = {
        "ENTRY_ROW": rows,
        "ENTRY_COLUMN": columns,
        "SIDE_ROW": [row for row, _ in sides],
        "SIDE_SIGN": [sign for _, sign in sides],
        "PAIR_FIRST": [first for first, _ in pairs],
        "PAIR_SECOND": [second for _, second in pairs],
        "CELL_END": np.cumsum([len(cell) for cell in cells.values()]),
        "TRANSITION_ROW": moved,
        "TRANSITION_COLUMN": movers,
    }
    lines = [f"#define {name} {value}" for name, value in constants.items()]
    lines += [
        f"static const int {name}[] = {{{', '.join(map(str, entries))}}};"
        for name, entries in tables.items()
    ]
    return "\n".join([*lines, ""])
