import ctypes

import casadi as ca
import numpy as np

from mpcnav_gym.native import compiler, lanes


def test_emitted_code_matches_casadi_in_every_lane(tmp_path):
    x, shared = ca.SX.sym("x", 2), ca.SX.sym("shared")
    a, b = x[0], x[1]
    results = [ca.sin(a), ca.cos(a), ca.atan2(a, b), ca.atan(b), ca.fmin(a, shared), ca.fabs(b)]
    results += [ca.if_else(a < b, 1 / (1 + a**2), -b), ca.exp(a / 20), ca.sign(a), ca.fmax(a, b)]
    results += [ca.exp(-(a**2)), ca.exp(a) / (1 + ca.exp(a))]
    function = ca.Function("all", [x, shared], [ca.vertcat(*results)])
    driver = tmp_path / "driver.h"
    driver.write_text("void run(float *x, float *shared, float *y) { all(x, shared, y); }")
    source = lanes.library_source(driver, {}, [function], shared=[1])
    library = compiler.load_library({"all.c": source}, {})

    random, common = np.random.default_rng(0), np.array([0.7], np.float32)
    for _ in range(100):
        inputs = random.uniform(-15, 15, (2, lanes.LANES)).astype(np.float32)
        inputs[:, :3] = [[0, 1, 0], [0, 0, -1]]
        outputs = np.zeros((len(results), lanes.LANES), np.float32)
        library.run(*(ctypes.c_void_p(array.ctypes.data) for array in (inputs, common, outputs)))
        np.testing.assert_allclose(outputs, function(inputs.astype(float), 0.7), atol=3e-6)
