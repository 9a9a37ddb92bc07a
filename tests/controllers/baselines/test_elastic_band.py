import warnings

import numpy as np
import pytest
from scipy.optimize import brentq

from mpcnav_gym import ControlWarning, make_policy
from mpcnav_gym.controllers.baselines.elastic_band.band import Band, BandParameters
from mpcnav_gym.controllers.baselines.elastic_band.clearance import Clearance
from mpcnav_gym.envs.registration import make_env
from mpcnav_gym.errors import InputError
from mpcnav_gym.world.mapping.shape_map import ShapeMap

PARAMETERS = BandParameters(
    margin=0.05, influence=1.0, repulsion=2.0, smallest=0.05, largest=0.4, speed=1.0
)


def clearance(discs=(), radius=0.5, walls=None):
    centers, each = np.array([discs], dtype=complex), np.ones(len(discs))
    return Clearance(
        0.2, walls and walls.distance, None, centers, radius * each, np.inf * each, 0.1
    )


def settled(corners, space, parameters=PARAMETERS):
    band = Band.along(np.array(corners, dtype=complex), space, parameters)
    band.deform(corners[0], corners[-1], space, 400)
    return band


def test_with_nothing_near_it_contracts_to_the_straight_line():
    band = settled([0, 1 + 2j, 3 - 1j, 4], clearance())
    assert np.abs(band.centers.imag).max() < 1e-3
    assert band.arcs[-1] == pytest.approx(4.0)


def test_at_rest_contraction_balances_repulsion_and_the_bubbles_are_free_and_overlap():
    band = settled([0, 3 + 1j, 6], clearance([3 - 0.1j]))
    centers = band.centers

    def radius(points):
        return np.abs(points - (3 - 0.1j)) - 0.5 - 0.2 - 0.05

    def force(shift, before, here, after):
        normal = 1j * (after - before) / abs(after - before)
        here = here + shift * normal
        size = min(radius(here), 0.4)
        slope = (radius(here + size * normal) - radius(here - size * normal)) / (2 * size)
        pull = (before - here) / abs(before - here) + (after - here) / abs(after - here)
        return (pull / normal).real + 2.0 * max(1.0 - radius(here), 0.0) * slope

    for three in zip(centers, centers[1:], centers[2:], strict=False):
        assert abs(brentq(force, -0.1, 0.1, three)) < 2e-3
    assert band.radii == pytest.approx(radius(centers), abs=1e-3)
    assert (np.abs(np.diff(centers)) < band.radii[1:] + band.radii[:-1]).all()
    assert band.broken is None


def test_in_an_aisle_it_rests_on_the_middle_with_bubbles_as_small_as_the_gap():
    aisle = clearance(walls=ShapeMap([[3, side * 0.45, 0, 1.5, 0.1] for side in (-1, 1)], []))
    band = settled([0, 1.4 + 0.05j, 4.6 + 0.05j, 6], aisle)
    inside = band.centers[np.abs(band.centers.real - 3) < 1]
    assert np.abs(inside.imag).max() < 1e-3
    assert np.abs(np.diff(inside)).max() < 2 * 0.1


def test_a_disc_that_moves_in_pushes_it_along_until_a_second_one_breaks_it():
    band = settled([0, 6], clearance())
    for y in np.linspace(-2.0, 0.5, 100):
        band.deform(0, 6, clearance([3 + 1j * y]), 2)
        assert band.broken is None
    assert band.centers.imag.max() > 0.5 + 0.75
    for y in np.linspace(4.0, 1.7, 100):
        band.deform(0, 6, clearance([3 + 0.5j, 3 + 1j * y]), 2)
    assert abs(band.centers[band.broken] - (3 + 1.1j)) < 1.0


def play(env, seed=0, **options):
    policy, (observation, info) = make_policy("elastic-band", env, **options), env.reset(seed=seed)
    with warnings.catch_warnings(record=True, action="always", category=ControlWarning) as said:
        while info["outcome"] == "running":
            observation, *_, info = env.step(policy.predict(observation)[0])
    return info["outcome"], [str(one.message) for one in said]


def open_field(obstacles, **options):
    trip = {"start": (0, 0, 0), "goal": (8, 0), "time_limit": 25, "dt": 0.1} | options
    return make_env("DiffDriveStaticObstacles-v0", physics="analytic", obstacles=obstacles, **trip)


@pytest.mark.parametrize(
    "options",
    [{}, {"robot": "heavy", "dt": 0.1}, {"robot": "car"}, {"robot": "omni"}, {"sensing": "lidar"}],
    ids=str,
)
def test_it_finds_its_way_through_rooms(options):
    env = make_env("DiffDriveMap-v0", physics="analytic", time_limit=45, **options)
    assert play(env, seed=1_000_003)[0] == "goal"


def test_a_car_with_its_nose_at_an_obstacle_backs_up():
    env = open_field([{"position": (1.1, 0.0), "radius": 0.5}], robot="car")
    assert play(env) == ("goal", [])


def test_a_slow_crosser_does_not_drag_it_along_for_ever():
    env = open_field([{"position": (4.0, -1.5), "radius": 0.3, "velocity": (0.0, 0.45)}])
    assert play(env)[0] == "goal"


def test_only_with_a_predictor_does_it_heed_where_an_obstacle_is_going():
    env = open_field([{"position": (3.0, -4.5), "radius": 0.3, "velocity": (0.0, 1.7)}])
    observation, bulges = env.reset(seed=0)[0], {}
    for predictor in ("static", "linear"):
        policy = make_policy("elastic-band", env, predictor=predictor)
        policy.predict(observation)
        bulges[predictor] = np.abs(policy.last_solve.plan.positions[:, 1]).max()
    assert bulges["static"] < 0.01 < 0.3 < bulges["linear"]


def test_with_the_goal_fenced_in_it_stops_short_and_says_why():
    ring = 8 + 1.2 * np.exp(1j * np.linspace(0, 2 * np.pi, 10, endpoint=False))
    env = open_field([{"position": (z.real, z.imag), "radius": 0.3} for z in ring], time_limit=12)
    outcome, said = play(env)
    assert outcome == "timeout"
    assert "needs a gap 0.74 m wide" in said[0]


def test_it_parks_at_the_goals_heading():
    assert play(make_env("DiffDriveEllipses-v0", physics="analytic"), seed=1_000_000)[0] == "goal"


def test_a_flying_robot_is_refused():
    with pytest.raises(InputError, match="for ground robots"):
        make_policy("elastic-band", make_env("CrazyflieDynamicObstacles-v0", physics="analytic"))
