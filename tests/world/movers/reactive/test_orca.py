import numpy as np
import pytest
from scipy.optimize import minimize

from mpcnav_gym.world.movers.reactive import orca
from mpcnav_gym.world.movers.reactive.orca import Orca


def scenes(count):
    """From roomy to so dense that discs overlap and no velocity is allowed."""
    rng = np.random.default_rng(0)
    for _ in range(count):
        size, spread = rng.integers(1, 21), rng.uniform(1.0, 8.0)
        states = rng.uniform(-1, 1, (size, 4)) * [spread, spread, 1, 1]
        limits = rng.uniform([0.5, 2.0], [1.5, 10.0], (size, 2))
        radii = np.tile(rng.uniform(0.3, 0.6, size), (size, 1))
        rule = Orca(rng.uniform(1, 5), 0.25, int(rng.integers(1, 20)))
        yield rule, (states, rng.uniform(-1, 1, (size, 2)), limits, radii, np.full(size, 0.5))


def random_walls(rng, count):
    angles = rng.uniform(-np.pi, np.pi, (count, 3))
    walls = np.dstack([np.cos(angles), np.sin(angles), rng.uniform(-0.6, 0, angles.shape)])
    return walls * (rng.random((count, 3, 1)) < 0.7)


def test_velocities_are_those_of_rvo2_to_the_bit():
    pyrvo = pytest.importorskip("pyrvo")
    for rule, arrays in scenes(300):
        states, preferred, limits, radii, _ = (array.tolist() for array in arrays)
        peer = pyrvo.RVOSimulator()
        peer.set_time_step(rule.dt)
        for i, (state, (top, sight)) in enumerate(zip(states, limits, strict=True)):
            own = sight, rule.neighbours, rule.horizon, rule.horizon, radii[0][i], top
            peer.add_agent(state[:2], *own, state[2:])
            peer.set_agent_pref_velocity(i, preferred[i])
        peer.do_step()
        theirs = [peer.get_agent_velocity(i).to_tuple() for i in range(len(states))]
        np.testing.assert_array_equal(rule.velocities(*arrays), theirs)


def test_without_a_compiler_the_velocities_are_the_same_to_the_bit(monkeypatch):
    rng = np.random.default_rng(1)
    cases = [(rule, (*arrays, random_walls(rng, len(arrays[0])))) for rule, arrays in scenes(40)]
    compiled = [rule.velocities(*arrays) for rule, arrays in cases]
    monkeypatch.setattr(orca, "_library", lambda: None)
    for (rule, arrays), expected in zip(cases, compiled, strict=True):
        np.testing.assert_array_equal(rule.velocities(*arrays), expected)


def test_walls_hold_however_dense_the_crowd():
    rng = np.random.default_rng(2)
    for rule, arrays in scenes(100):
        walls = random_walls(rng, len(arrays[0]))
        speeds = np.vecdot(walls[..., :2], rule.velocities(*arrays, walls)[:, None])
        assert (speeds >= walls[..., 2] - 1e-3).all()


def test_alone_between_walls_it_takes_the_allowed_velocity_nearest_the_preferred_one():
    rng, alone = np.random.default_rng(3), (np.array([[1.0, 5.0]]), np.ones((1, 1)), np.ones(1))
    for target, walls in zip(rng.uniform(-1, 1, (20, 2)), random_walls(rng, 20), strict=True):
        found = Orca(5, 0.25).velocities(np.zeros((1, 4)), target[None], *alone, walls[None])[0]
        allowed = {"type": "ineq", "fun": lambda v, w=walls: [*w[:, :2] @ v - w[:, 2], 1 - v @ v]}
        best = minimize(
            lambda v, w=target: (v - w) @ (v - w), [0, 0], constraints=allowed, tol=1e-10
        )
        assert found == pytest.approx(best.x, abs=1e-4)


@pytest.mark.parametrize("compiled", [True, False])
def test_two_at_one_spot_part(compiled, monkeypatch):
    if not compiled:
        monkeypatch.setattr(orca, "_library", lambda: None)
    arrays = np.zeros((2, 4)), np.zeros((2, 2)), np.ones((2, 2)), np.ones((2, 2)), np.full(2, 0.5)
    assert Orca(5, 0.25).velocities(*arrays).tolist() == [[-1, 0], [1, 0]]
