import numpy as np
import pytest

from mpcnav_gym.controllers.plan import Plan
from mpcnav_gym.papers.plan_measures import measure_plan
from mpcnav_gym.robots.compact import Compact
from mpcnav_gym.world.free_space import FreeSpace

POST = FreeSpace(None, np.array([[0.25, 1.0]]), np.array([0.2]))


def dash():
    """2 m/s² for a second, then as much braking."""
    states = np.array([[0, 0, 0, 0, 0], [1, 0, 0, 2, 0], [2, 0, 0, 0, 0]], dtype=float)
    return Plan(np.arange(3.0), states, np.array([[1.0, 0.0], [-1.0, 0.0]]), states[:, :2])


def test_the_measures_of_a_straight_dash_are_those_of_the_closed_form():
    found = measure_plan(Compact(), POST, dash())
    assert found.cost == pytest.approx(2 + np.sqrt(5))
    assert found.effort == pytest.approx(4.0)
    # With τ seconds to go ρ² = τ⁴ + 4 τ², which is 0.25 at τ = 0.248.
    assert (found.time_s, found.path_m) == pytest.approx((1.76, 2 - 0.24**2))
    assert found.clearance_m == pytest.approx(0.8 - Compact().footprint.radius)
    assert max(found.dynamics_error, found.integration_error) < 1e-12


def test_a_stage_that_breaks_the_dynamics_shows_as_an_error():
    plan = dash()
    plan.states[1, 1] = 0.01
    assert measure_plan(Compact(), POST, plan).dynamics_error == pytest.approx(0.01)
