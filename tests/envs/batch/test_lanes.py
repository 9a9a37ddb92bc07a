import ctypes

import casadi as ca
import numpy as np

from mpcnav_gym.envs.batch import native
from mpcnav_gym.envs.batch.lanes import emit


def test_generated_lanes_give_casadis_numbers_to_the_bit():
    rows = ca.SX.sym("rows", 2)
    x, y = ca.vertsplit(rows)
    results = [
        *(ca.sin(x), ca.cos(x), ca.atan2(ca.sin(x), ca.cos(x)), ca.atan2(ca.sin(x), ca.cos(y))),
        *(x * y + 0.1, 1 / (y**2 + 1), ca.cos(x * ca.sin(y)) - y, ca.tanh(x) * ca.sqrt(y * y)),
        *(ca.fmin(x, y), ca.fmax(x, -np.inf), ca.if_else(x <= y, x, 2 * y), ca.sign(x), 3.0),
    ]
    library = native.equations_library(emit("f", rows, dict(enumerate(results))))
    library.f.argtypes = [ctypes.c_void_p, ctypes.c_int64, ctypes.c_int]
    count, rng = 32_000, np.random.default_rng(0)
    table = np.zeros((len(results), count))
    table[:2] = rng.normal(size=(2, count)) * 10.0 ** rng.integers(-3, 5, count)
    table[0, :9] = np.pi / 2 * np.arange(-4, 5)
    expected = ca.Function("f", [rows], [ca.vertcat(*results)]).map(count)(table[:2]).full()
    for first in range(0, count, 32):
        library.f(table[0, first:].ctypes.data, count, 8)
    assert np.array_equal(table, expected)
