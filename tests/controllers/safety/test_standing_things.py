"""Every controller in generated aisles, at doors and before single obstacles."""

import math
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
    "omni": World("OmniEllipses-v0", {"heading_tolerance": None}, 0.2, 0.35, 25.0),
    "drone": World("CrazyflieDynamicObstacles-v0", {}, 0.2, 1.0, 9.0),
    "attitude": World(
        "CrazyflieDynamicObstacles-v0", {"control": "attitude", "dt": 0.05}, 0.2, 1.0, 12.0
    ),
    "walls": World("DiffDriveMap-v0", {}, 0.33, 1.0, 14.0),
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
CASES = [
    *((name, "attitude" if name in FLYING else "heavy") for name in CONTROLLERS if name != "blind"),
    *((name, "walls") for name, entry in CONTROLLERS.items() if entry.load().uses_map),
    ("db", "drone"),
    ("da", "drone"),
    ("ellipsoid", "omni"),
]


@pytest.mark.parametrize(("name", "world"), CASES)
def test_it_arrives_or_says_why_not(name, world, tmp_path):
    for seed, kind in enumerate(KINDS):
        env = make_layout(WORLDS[world], kind, seed, tmp_path)
        outcome, said = play(env, make_policy(name, env))
        assert outcome == "goal" or any(one.startswith(name) for one in said), (kind, outcome)
