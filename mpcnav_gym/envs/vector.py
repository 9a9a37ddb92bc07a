"""The entry point of `gymnasium.make_vec`: a `BatchedEnv` if possible, else a `SyncVectorEnv`."""

from functools import partial
from numbers import Integral
from typing import Any

from gymnasium import Env
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.wrappers import RenderCollection, TimeLimit

from mpcnav_gym.envs.batch.env import BatchedEnv
from mpcnav_gym.envs.configuration import configure
from mpcnav_gym.envs.navigation import NavigationEnv
from mpcnav_gym.envs.rules import Rules
from mpcnav_gym.envs.scenario import Scenario, Streams
from mpcnav_gym.errors import InputError, unknown_name
from mpcnav_gym.world.contact_batch import all_round
from mpcnav_gym.world.lidar import Lidar

MAX_ENVS, MAX_PYBULLET_ENVS = 100_000, 1_000
"""An analytic env takes 8 kB or more. One on PyBullet takes 30 MB and one of its 1,024 clients."""


def make_vector_env(
    kind: str | type[Scenario],
    num_envs: int = 1,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    render_mode: str | None = None,
    max_episode_steps: int | None = None,
    disable_env_checker: bool | None = None,
    **options: Any,
) -> VectorEnv:
    """Return `num_envs` envs, whose episodes are those of single envs with the same seeds.

    `max_episode_steps` and `disable_env_checker` are those of `gymnasium.make`; no checker runs.
    """
    limit = None if max_episode_steps == -1 else max_episode_steps
    if limit is not None and (not isinstance(limit, Integral) or limit < 1):
        raise InputError(f"max_episode_steps must be a whole number from 1 up, not {limit!r}")
    if not isinstance(num_envs, Integral) or not 1 <= num_envs <= MAX_ENVS:
        raise InputError(
            f"num_envs must be a whole number from 1 to {MAX_ENVS:,}, not {num_envs!r}"
        )
    try:
        mode = AutoresetMode(autoreset_mode)
    except ValueError:
        modes = [each.value for each in AutoresetMode]
        raise unknown_name("autoreset_mode", autoreset_mode, modes) from None
    scenario = configure(kind, options)
    if scenario.physics == "pybullet" and num_envs > MAX_PYBULLET_ENVS:
        raise InputError(
            f"num_envs={num_envs} is over the limit of {MAX_PYBULLET_ENVS:,} on PyBullet; "
            f"physics='analytic' takes up to {MAX_ENVS:,}"
        )
    if render_mode is None and _can_batch(scenario):
        return BatchedEnv(scenario, int(num_envs), mode, limit)
    make = partial(_single_env, kind, render_mode, limit, options)
    return SyncVectorEnv([make] * num_envs, autoreset_mode=mode)


def _single_env(kind: Any, render_mode: str | None, limit: int | None, options: Any) -> Env:
    env: Env
    if render_mode == "rgb_array_list":
        env = RenderCollection(NavigationEnv(kind, "rgb_array", **options))
    else:
        env = NavigationEnv(kind, render_mode, **options)
    return env if limit is None else TimeLimit(env, int(limit))


def _can_batch(scenario: Scenario) -> bool:
    footprint, lidar = scenario.task.robot.footprint, scenario.scanner
    noisy = scenario.position_noise or scenario.velocity_noise or scenario.estimated_velocities
    return (
        scenario.physics == "analytic"
        and scenario.task.map is None
        and scenario.assumed_radius is None
        and type(scenario.make_rules()) is Rules
        and not footprint.corners
        and not (noisy or scenario.occlusion or scenario.sensing == "lidar")
        and (lidar is None or lidar == Lidar(rays=lidar.rays, range=lidar.range))
        and (footprint.kind == "box" or len(set(footprint.half_extents)) == 1)
        and all(all_round(scenario.begin(Streams(seed))[2].at(0.0)) for seed in range(4))
    )
