"""Translated code gives what CPython and NumPy give for the same source."""

from dataclasses import dataclass
from types import FunctionType
from typing import NamedTuple

import casadi as ca
import numpy as np
import pytest

from mpcnav_gym.native.casadi_functions import BoundFunction, ForEachRow
from mpcnav_gym.native.translation.emitter import Untranslatable
from mpcnav_gym.native.translation.hooks import borrowed_array, in_python
from mpcnav_gym.native.translation.program import Program

A, OUT = np.zeros((6, 3)), np.zeros(64)
x, y = ca.SX.sym("x", 3), ca.SX.sym("y")
WAVE = ca.Function("wave", [x, y], [ca.sin(x) * y])
ONCE, EACH = BoundFunction(WAVE), ForEachRow(WAVE)


class Pair(NamedTuple):
    rows: np.ndarray
    price: float


@dataclass
class Box:
    content: float


def slices_and_picks(memory):
    positive = A[A[:, 0] > 0]
    OUT[: len(positive)] = positive[:, ::-1][:, 0] - positive[:, -2]
    OUT[10:16] = A[np.arange(6), A.argmax(axis=1)]
    OUT[20:38] = A.T.ravel()
    OUT[np.array([40, 42])] = A[int(abs(A[0, 0]) * 7) % 6, 1:]
    joined = np.concatenate([positive, A[:2]])
    OUT[50:53] = joined[1:-1].sum(axis=0)
    return len(joined)


def reductions_and_sorting(memory):
    OUT[:18] = np.rint(A).argsort(axis=1, kind="stable").ravel()
    OUT[18:24] = np.sort(A[:, 1])
    OUT[24:33] = (A.T @ A).reshape(-1)
    OUT[33:39] = A @ A[0] + np.where(A.min(axis=1) < -1, 2, A.clip(0, 1).max(axis=1))
    OUT[40:49] = np.multiply.outer(A[0], A[1]).ravel()
    return np.count_nonzero((A > 0) & ~(A > 1)) + (A > 1).any() + A[2].argmin()


def a_write_does_not_change_what_was_read_before(memory):
    OUT[:6] = A[:, 0]
    OUT[1:6] = OUT[:5] * 2
    doubled, first, alias = OUT[:6] * 2, OUT[0], OUT[:2]
    alias += 1
    OUT[2], OUT[3] = OUT[3], OUT[2]
    OUT[10:16], OUT[20] = doubled, first
    OUT[30:32] = OUT[:2] * 3 + _overwrite()


def _overwrite():
    OUT[:2] = 7.0
    return 1.0


def _cheaper():
    if A[0, 0] > 0.5:
        return None
    pair = Pair(A[:2], A[1, 1]) if A[0, 1] > 0 else Pair(A[2:] + 1, 2)
    box = Box(pair.price)
    box.content *= 2
    return pair._replace(price=box.content)


def branches_join_records_and_none(memory):
    found = _cheaper() or Pair(A[:3], -1.0)
    OUT[:3] = found.rows.sum(axis=0)
    return found.price if _cheaper() is not None and A[3, 0] < 1 else max(A[4, 0], 0.1)


def loops(memory):
    total, rounds, other = 0.0, 0, 1.0
    while total < 3 and rounds < 6:
        rounds += 1
        if A[rounds - 1, 0] < 0:
            continue
        total, other = other + A[rounds - 1, 0], total
    for index in range(rounds):
        if A[index, 1] > 1:
            break
        OUT[index] = total
    for limit in (1.0, 0.0):
        if A[5, 2] > limit:
            return limit
    return total + other


def memory_lasts(memory):
    if "last" in memory:
        last, count = memory["last"]
        OUT[:3] = last.rows.sum(axis=0) + count
    sums = memory.setdefault("sums", np.zeros(3))
    sums += A[0]
    OUT[3:6], steps = sums, memory.get("steps", 0)
    if A[0, 0] > -0.5:
        memory["last"] = Pair(A[A[:, 1] > 0], 1.0), steps
    memory["steps"] = steps + 1


def _lend(memory, pair):
    memory["loan"] = np.tile(pair.rows, (1, 2)) if pair.price > 0 else None
    return pair.rows.sum(axis=0)


def python_and_casadi_are_called(memory):
    rows = A[A[:, 0] > -1]
    if A[0, 2] > 0:
        OUT[:3] = in_python(_lend, memory, Pair(A[:3], A[1, 0]), like=A[0])
    loan = borrowed_array(memory, "loan", 2)
    OUT[3] = -1.0 if loan is None else loan[-1, 4] + loan.shape[1]
    OUT[4:7] = ONCE(A[:3, 1], A[0, :1])[0]
    OUT[7:10] = EACH(rows, A[0, :1])[0].sum(axis=0)


CASES = [
    slices_and_picks,
    reductions_and_sorting,
    a_write_does_not_change_what_was_read_before,
    branches_join_records_and_none,
    loops,
    memory_lasts,
    python_and_casadi_are_called,
]


@pytest.fixture(autouse=True)
def as_part_of_the_package(monkeypatch):
    for thing in list(globals().values()):
        if isinstance(thing, FunctionType) and thing.__module__ == __name__:
            monkeypatch.setattr(thing, "__module__", "mpcnav_gym.pretended")


@pytest.mark.parametrize("function", CASES)
def test_translated_code_does_what_python_does(function):
    random, program, plain, kept = np.random.default_rng(0), Program(function), {}, {}
    translated = program.bind(kept)
    for _ in range(200):
        A[:], OUT[:] = random.standard_normal(A.shape), 0.0
        expected = [function(plain) or 0.0, *OUT]
        OUT[:] = 0.0
        np.testing.assert_allclose([translated(), *OUT], expected, rtol=1e-12, atol=1e-12)
    program.unbind(kept)
    np.testing.assert_equal(kept, plain)


def _interrupt():
    raise KeyboardInterrupt


def interrupted(memory):
    in_python(_interrupt)
    OUT[0] = 1.0


def test_an_exception_in_python_ends_the_call():
    OUT[0] = 0.0
    with pytest.raises(KeyboardInterrupt):
        Program(interrupted).bind({})()
    assert OUT[0] == 0.0


LOG, SHARED = [], Box(0.0)


def appends(memory):
    LOG.append(A[0, 0])


def sets_an_attribute(memory):
    SHARED.content = A[0, 0]


def draws(memory):
    return np.random.default_rng().random()


def carries_an_array(memory):
    row = A[0]
    for index in range(3):
        row = row + A[index]
    return row[0]


def changes_type(memory):
    total = 0
    for index in range(3):
        total += A[index, 0]
    return total


@pytest.mark.parametrize(
    "function", [appends, sets_an_attribute, draws, carries_an_array, changes_type]
)
def test_what_could_come_out_differently_is_refused(function):
    with pytest.raises(Untranslatable):
        Program(function)
    assert ([], Box(0.0)) == (LOG, SHARED)
