"""Builds a validated `Scenario` from its class, an optional scenario file and keyword options."""

import os
import pkgutil
from typing import Any

from mpcnav_gym.envs.ground import GroundScenario, scaled_time_limit
from mpcnav_gym.envs.registration import ENV_IDS
from mpcnav_gym.envs.scenario import Scenario
from mpcnav_gym.errors import InputError, prefix_errors, unknown_name
from mpcnav_gym.formats.scenario_file import read_scenario_file


def configure(kind: str | type[Scenario], options: dict[str, Any]) -> Scenario:
    """Return the scenario. Keywords override the file, which overrides the class's defaults."""
    chosen = pkgutil.resolve_name(kind) if isinstance(kind, str) else kind
    options = {
        name: os.fspath(value) if isinstance(value, os.PathLike) else value
        for name, value in options.items()
    }
    path = options.get("scenario")
    if not isinstance(path, str):
        return _checked(chosen, options)
    env_id, written = read_scenario_file(path)
    with prefix_errors(path):
        chosen = chosen if env_id is None else _scenario_class_of(env_id, chosen)
        return _checked(chosen, _adapted_to_robot(chosen, written, options) | options)


def _adapted_to_robot(
    kind: type[Scenario], written: dict[str, Any], options: dict[str, Any]
) -> dict[str, Any]:
    """Return a file's options, without its `v_max` if a keyword replaces its robot.

    The file's time limit is then scaled to the new robot's speed.
    """
    robot = options.get("robot")
    if not issubclass(kind, GroundScenario) or "v_max" not in written:
        return written
    if robot in (None, written.get("robot"), *kind.own_robots):
        return written
    kept = {name: value for name, value in written.items() if name != "v_max"}
    if written["v_max"] and "time_limit" in written:
        old, new = kind(**written), kind(**kept | options).chosen_robot
        if new is not None and old.v_max:
            kept["time_limit"] = scaled_time_limit(new, old.time_limit, old.v_max)
    return kept


def _checked(kind: type[Scenario], options: dict[str, Any]) -> Scenario:
    if "people_model" in options and "people_model" not in kind.model_fields:
        raise InputError(
            "people_model needs an env with people: "
            "DiffDriveCrowd-v0, DiffDriveMap-v0, CrowdNav5-v0 or CrowdNav20-v0"
        )
    scenario = kind(**options)
    scenario.check()
    return scenario


def _scenario_class_of(env_id: str, asked: type[Scenario]) -> type[Scenario]:
    if env_id not in ENV_IDS:
        raise unknown_name("env", env_id, ENV_IDS)
    named = pkgutil.resolve_name(ENV_IDS[env_id])
    if named.dimension != asked.dimension:
        raise InputError(f"this file is for {env_id}, which has another robot; use that id")
    return named
