"""Registers the Gymnasium ids, and makes an env from an id or a scenario file."""

import os
from importlib import import_module
from pathlib import Path
from typing import Any

import gymnasium as gym

from mpcnav_gym.errors import InputError, unknown_name
from mpcnav_gym.lazy import look_in_working_folder

__all__ = ["register_env"]

_HERE = "mpcnav_gym.envs.scenarios"
ENV_IDS = {
    "DiffDriveDynamicObstacles-v0": f"{_HERE}.discs:DynamicObstacles",
    "DiffDriveStaticObstacles-v0": f"{_HERE}.discs:StaticObstacles",
    "DiffDriveCluttered-v0": f"{_HERE}.discs:Cluttered",
    "DiffDriveDense-v0": f"{_HERE}.discs:Dense",
    "DiffDriveLineFormation-v0": f"{_HERE}.formations:LineFormation",
    "DiffDriveCircleFormation-v0": f"{_HERE}.formations:CircleFormation",
    "DiffDriveCrowd-v0": f"{_HERE}.crowd:Crowd",
    "DiffDriveMap-v0": f"{_HERE}.on_map:OnMap",
    "CrazyflieDynamicObstacles-v0": f"{_HERE}.flight:DynamicFlight",
    "CrazyflieDense-v0": f"{_HERE}.flight:DenseFlight",
    "CrazyflieProjectile-v0": f"{_HERE}.hold:Projectile",
    "CrazyflieBouncingBall-v0": f"{_HERE}.hold:BouncingBall",
    "CrazyfliePedestrian-v0": f"{_HERE}.hold:Pedestrian",
    "CrazyflieMultipleObstacles-v0": f"{_HERE}.hold:MultipleObstacles",
    "OmniEllipses-v0": f"{_HERE}.ellipses:OmniParking",
    "DiffDriveEllipses-v0": f"{_HERE}.ellipses:DiffDriveParking",
    "CrazyflieEllipsoids-v0": f"{_HERE}.ellipses:EllipsoidFlight",
    "CrowdNav5-v0": f"{_HERE}.crowdnav:CrowdNav5",
    "CrowdNav20-v0": f"{_HERE}.crowdnav:CrowdNav20",
}
"""The `Scenario` behind each id, as `module:class`."""


def register_env(env_id: str, scenario: str) -> None:
    """Register an id for a subclass of `Scenario`, named as `package.module:Class`."""
    ENV_IDS[env_id] = scenario
    gym.register(
        env_id,
        entry_point="mpcnav_gym.envs.navigation:NavigationEnv",
        vector_entry_point="mpcnav_gym.envs.vector:make_vector_env",
        kwargs={"kind": scenario},
    )


def register_envs() -> None:
    """Register every id, without importing the code behind it."""
    for env_id, scenario in ENV_IDS.items():
        if env_id not in gym.registry:
            register_env(env_id, scenario)


def make_env(env_id: str | os.PathLike[str], /, **options: Any) -> gym.Env:
    """Call `gymnasium.make`, with clear errors, such as the nearest id to a misspelt one.

    Args:
        env_id: An id, `module:id` to import the module that registers it, or a scenario file.
            The module may lie in the working folder. A file that comes with the package is found
            by its name, such as `crossing`.
        **options: The env's options.
    """
    # Reading files needs modules that `import mpcnav_gym` must not load.
    from mpcnav_gym.formats.named.shipped import find_shipped, shipped_files
    from mpcnav_gym.formats.scenario_file import read_scenario_file

    name = os.fspath(env_id)
    is_shipped = name not in gym.registry and find_shipped("envs", name)
    if is_shipped or name.lower().endswith((".yaml", ".yml")):
        named = read_scenario_file(name)[0]
        if named is None:
            raise InputError(f"{name}: add an `env:` line, or give the file as scenario= to an id")
        if ":" in named:
            raise InputError(
                f"{name}: a file cannot import a module; give {named} as the env, "
                "this file as scenario=, and the id alone under `env:`"
            )
        name, options = named, {"scenario": name} | options
    module, _, name = name.rpartition(":")
    if module:
        _import_for(name, module)
    if name not in gym.registry:
        raise unknown_name("env", name, [*ENV_IDS, *shipped_files("envs")])
    if options.get("render_mode") not in (None, "human", "rgb_array", "rgb_array_list"):
        raise unknown_name("render_mode", options["render_mode"], ("human", "rgb_array"))
    return gym.make(name, **options) if name in ENV_IDS else _make_other(name, options)


def _import_for(env_id: str, module: str) -> None:
    look_in_working_folder()  # Local workers inherit the path.
    if module.endswith(".py") and Path(module).is_file():
        dotted = ".".join(Path(os.path.relpath(module)).with_suffix("").parts)
        raise InputError(f"name the module without .py: {dotted}:{env_id}")
    try:
        import_module(module)
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        raise InputError(f"cannot import {module!r} for the env {env_id!r}: {cause}") from error


def _make_other(name: str, options: dict[str, Any]) -> gym.Env:
    """Return an env that was registered elsewhere, if it wraps or extends one of ours."""
    try:
        env = gym.make(name, **options)
    except (TypeError, gym.error.Error) as error:
        raise InputError(f"cannot make {name}: {error}") from error
    if not hasattr(env.unwrapped, "snapshot"):
        env.close()
        raise InputError(f"{name} is not an mpcnav-gym env; `mpcnav list` names those that are")
    return env
