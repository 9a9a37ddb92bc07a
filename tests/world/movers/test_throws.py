import numpy as np
import pytest
from scipy.integrate import solve_ivp

from mpcnav_gym.world.movers.throws import Ball, Throw


def test_a_throw_follows_its_equations_across_bounces_and_ends_rolling():
    start = np.array([0, 0, 1.5, 3, -1, 4.0])
    throw = Throw(Ball(0.1, 0.12, 0.75), start[:3], start[3:], release=1.0, arrival=2.0)
    assert throw.at(0.99).positions.tolist() == [[0, 0, 1.5]]
    assert not throw.at(0.99).velocities.any()

    def floor(_, x):
        return x[2] - 0.1

    def rate(_, x):
        return [*x[3:], *(-0.12 * x[3:] - [0, 0, 9.81])]

    floor.terminal, floor.direction, time = True, -1, 1.0
    for bounces in range(3):
        arc = solve_ivp(rate, (time, 9), start, events=floor, rtol=1e-10, atol=1e-12)
        for moment, exact in zip(arc.t[1:-1], arc.y.T[1:-1], strict=True):
            ball = throw.at(moment)
            np.testing.assert_allclose([*ball.positions[0], *ball.velocities[0]], exact, atol=1e-6)
            assert throw.hidden(moment)[0]["bounces"] == bounces
        time, start = arc.t[-1], arc.y[:, -1] * [1, 1, 1, 1, 1, -0.75]
    assert throw.at(20.0).positions[0, 2] == pytest.approx(0.1)
    motions = [throw.hidden(moment)[0]["motion"] for moment in (0.5, 1.5, 20.0)]
    assert motions == ["static", "projectile", "linear"]
