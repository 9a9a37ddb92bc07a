"""Collision and stall checks, for every controller in aisles, at doors and before obstacles."""

import dataclasses
import math
import re
import warnings
from typing import NamedTuple

import numpy as np
import pytest

from mpcnav_gym import ControlWarning, make_policy
from mpcnav_gym.controllers.registry import CONTROLLERS
from mpcnav_gym.envs.registration import make_env


class World(NamedTuple):
    """`width` is the robot's and `unit` the scale of the layouts, both in m."""

    env_id: str
    options: dict
    width: float
    unit: float
    time_limit: float


WORLDS = {
    "heavy": World("DiffDriveStaticObstacles-v0", {}, 0.3, 1.0, 14.0),
    "omni": World("OmniEllipses-v0", {"heading_tolerance": None}, 0.4, 0.5, 30.0),
    "drone": World("CrazyflieDynamicObstacles-v0", {}, 0.2, 1.0, 9.0),
    "attitude": World(
        "CrazyflieDynamicObstacles-v0", {"control": "attitude", "dt": 0.05}, 0.2, 1.0, 12.0
    ),
    "walls": World("DiffDriveMap-v0", {}, 0.33, 1.0, 25.0),
}
KINDS = ("aisle", "door", "single")
HEIGHT = 1.5


def draw_blocks(kind, world, rng):
    """Return boxes (x, y, half length, half width) that lie between (0, 0) and (5 units, 0)."""
    unit = world.unit
    gap, aside = world.width * rng.uniform(1.05, 3.0), unit * rng.uniform(-0.25, 0.25)
    if kind == "single":
        size = unit * rng.uniform(0.05, 0.6)
        return [(unit * rng.uniform(2.0, 3.5), aside * rng.integers(2), size, size)]
    if kind == "door":
        x, thickness = unit * rng.uniform(2.0, 3.5), unit * rng.uniform(0.1, 0.25)
        return [(x, aside + side * (gap / 2 + unit), thickness, unit) for side in (-1, 1)]
    # Half of the aisles begin behind the robot.
    first, aside = (-0.6 * unit, 0.0) if rng.integers(2) else (1.5 * unit, aside)
    half, thickness = (3.5 * unit - first) / 2, 0.25 * unit
    return [
        (first + half, aside + side * (gap / 2 + thickness), half, thickness) for side in (-1, 1)
    ]


def as_discs(blocks, turn, height):
    discs = []
    for x, y, length, width in blocks:
        radius, reach = min(length, width), np.array([length, width]) - min(length, width)
        for share in np.linspace(-1, 1, math.ceil(reach.max() / radius) + 1):
            place = complex(*(x, y) + share * reach) * np.exp(1j * turn)
            discs.append({"position": [place.real, place.imag, *height], "radius": radius})
    return discs


def as_walls(blocks, turn, path):
    models = []
    for number, (x, y, length, width) in enumerate(blocks):
        place = complex(x, y) * np.exp(1j * turn)
        models.append(
            f"<model name='m{number}'><static>true</static>"
            f"<pose>{place.real} {place.imag} 0.5 0 0 {turn}</pose><link name='l'>"
            f"<collision name='c'><geometry><box><size>{2 * length} {2 * width} 1</size></box>"
            "</geometry></collision></link></model>"
        )
    path.write_text(f"<sdf version='1.6'><world name='w'>{''.join(models)}</world></sdf>")
    return str(path)


def make_layout(world, kind, seed, folder, **options):
    rng = np.random.default_rng(seed)
    blocks, turn = draw_blocks(kind, world, rng), rng.uniform(-math.pi, math.pi)
    height = [HEIGHT] if world.env_id.startswith("Crazyflie") else []
    if world.env_id == "DiffDriveMap-v0":
        options["map"] = as_walls(blocks, turn, folder / f"{kind}{seed}.world")
    else:
        options["obstacles"] = as_discs(blocks, turn, height)
    goal = 5 * world.unit * np.exp(1j * turn)
    usual = {"physics": "analytic", "time_limit": world.time_limit} | world.options
    ends = {"start": (0, 0, *height, turn), "goal": (goal.real, goal.imag, *height)}
    return make_env(world.env_id, **usual | ends | options)


def play(env, policy):
    """Return the outcome and the warnings, which all came before the last step's motion."""
    observation, info = env.reset(seed=0)
    with warnings.catch_warnings(record=True, action="always", category=ControlWarning) as said:
        while info["outcome"] == "running":
            observation, *_, info = env.step(policy.predict(observation)[0])
    return info["outcome"], [str(one.message) for one in said]


FLYING = ("predictive", "static", "apf")
VARIANTS = ("da-v-paper", "static", "long")
CASES = [
    *((name, "attitude" if name in FLYING else "heavy") for name in CONTROLLERS if name != "blind"),
    *((name, "walls") for name, entry in CONTROLLERS.items() if entry.load().uses_map),
]
OTHER_ROBOTS = [("db", "drone", None), ("da", "drone", None), ("ellipsoid", "omni", None)]


def case(name, world, v_max):
    """A variant shares its method's braking, so CI leaves it out."""
    return pytest.param(name, world, v_max, marks=[pytest.mark.slow] * (name in VARIANTS))


@pytest.mark.parametrize(
    ("name", "world", "v_max"), [case(*one, v) for one in CASES for v in (None, 3.0)] + OTHER_ROBOTS
)
def test_it_never_collides_and_arrives_or_says_why_not(name, world, v_max, tmp_path, untranslated):
    speed = {"v_max": v_max} if v_max else {}
    for seed, kind in enumerate(KINDS, 3 * bool(v_max)):
        env = make_layout(WORLDS[world], kind, seed, tmp_path, **speed)
        outcome, said = play(env, make_policy(name, env))
        assert outcome in ("goal", "timeout"), kind
        assert all(one.startswith(f"{name}: ") for one in said)
        # The horizon's warning comes at the start, and so tells of nothing that happens.
        assert outcome == "goal" or any("horizon" not in one for one in said), kind


@pytest.mark.parametrize(
    ("width", "ends"), [(0.35, "timeout"), (0.45, "goal"), (0.5, "goal"), (0.55, "goal")]
)
def test_guided_drives_an_aisle_that_holds_its_margins_and_else_stands(
    width, ends, tmp_path, untranslated
):
    sides = [(3.0, side * (width / 2 + 0.1), 5.0, 0.1) for side in (-1, 1)]
    walls = as_walls(sides, 0.0, tmp_path / "aisle.world")
    trip = {"start": (0, 0, 0), "goal": (6, 0), "time_limit": 12}
    env = make_env("DiffDriveMap-v0", map=walls, physics="analytic", **trip)
    outcome, said = play(env, make_policy("guided", env))
    assert (outcome, bool(said)) == (ends, ends != "goal")


def before(disc, **options):
    trip = {"start": (0, 0, 0), "goal": (10, 0), "time_limit": 25, "obstacles": [disc]}
    return make_env("DiffDriveStaticObstacles-v0", physics="analytic", **trip | options)


PILLAR = {"position": (6.0, 0.1), "radius": 0.3}


@pytest.mark.parametrize("name", ["db", "da", "guided"])
def test_an_ordinary_trip_gives_no_warning(name):
    env = before(PILLAR)
    assert play(env, make_policy(name, env)) == ("goal", [])


def test_the_duration_advised_for_a_short_horizon_ends_the_warning_and_the_collision(untranslated):
    env = before({"position": (6.0, 0.0), "radius": 1.0}, v_max=3.0, time_limit=8)
    outcome, said = play(env, make_policy("db", env))
    assert outcome == "collision"
    duration = float(re.search(r"horizon .* duration=([\d.]+),", said[0])[1])
    outcome, said = play(env, make_policy("db", env, duration=duration))
    assert outcome != "collision"
    assert not any("horizon" in one for one in said)


@pytest.mark.parametrize("aside", [0.0, 0.1, 0.2])
def test_da_avoids_a_disc_head_on_with_no_extra_margin(aside, untranslated):
    env = before({"position": (9, aside), "radius": 0.3, "velocity": (-0.6, 0)}, goal=(14, 0))
    assert play(env, make_policy("da", env, caution=0, overrun=0))[0] != "collision"


def test_a_flying_da_with_no_margin_keeps_its_underside_clear():
    ball = {"position": (4, 0, HEIGHT), "radius": 0.25, "velocity": (-0.5, 0, 0)}
    trip = {"start": (0, 0, HEIGHT), "goal": (7, 0, HEIGHT), "obstacles": [ball]}
    env = make_env("CrazyflieDynamicObstacles-v0", physics="analytic", **trip)
    assert play(env, make_policy("da", env, margin=0))[0] == "goal"


@pytest.mark.parametrize("velocity", [(0.0, 0.0), (0.0, 0.15)])
def test_a_stale_plan_is_not_followed_into_what_it_never_saw(velocity):
    disc = {"position": (4.0, -2.7 * velocity[1]), "radius": 0.3, "velocity": velocity}
    env = before(disc, time_limit=6)
    policy, (observation, info) = make_policy("db", env, duration=3.0), env.reset(seed=0)
    while observation["state"][0] < 1.5:
        observation["obstacle_mask"][:] = 0
        observation, *_ = env.step(policy.predict(observation)[0])
    solve = policy.solver.solve
    policy.solver.solve = lambda guess: dataclasses.replace(solve(guess), success=False)
    with pytest.warns(ControlWarning, match="brakes"):  # noqa: PT031
        while info["outcome"] == "running":
            observation, *_, info = env.step(policy.predict(observation)[0])
    assert info["outcome"] == "timeout"


@pytest.mark.parametrize(("stops", "ends"), [(True, "timeout"), (False, "collision")])
def test_without_stops_the_action_is_always_the_plans_and_it_still_warns(stops, ends):
    env = before({"position": (4.0, 0.0), "radius": 0.5}, time_limit=6)
    policy, overruled = make_policy("db-paper", env, penalty=1, stops=stops), False
    observation, info = env.reset(seed=0)
    with pytest.warns(ControlWarning, match="brakes" if stops else "may collide"):  # noqa: PT031
        while info["outcome"] == "running":
            action = policy.predict(observation)[0]
            overruled |= (action != policy.last_solve.plan.actions[0]).any()
            observation, *_, info = env.step(action)
    assert (info["outcome"], overruled) == (ends, stops)


def test_a_robot_that_holds_its_goal_has_not_stalled():
    env = make_env("CrazyfliePedestrian-v0", physics="analytic", obstacles=[], time_limit=12)
    assert play(env, make_policy("predictive", env)) == ("goal", [])
