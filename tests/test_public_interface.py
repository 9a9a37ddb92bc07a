"""What has been released keeps working. Additions pass; removals and changes don't.

Run this file to add today's names to tests/stored/interface.json.
"""

import argparse
import dataclasses
import inspect
import json
import pkgutil
from importlib import import_module
from pathlib import Path

import pytest

import mpcnav_gym
from mpcnav_gym.cli.main import COMMANDS
from mpcnav_gym.controllers import registry
from mpcnav_gym.envs.registration import ENV_IDS, make_env
from mpcnav_gym.learning import rl
from mpcnav_gym.options import Options

STORED = Path(__file__).parent / "stored" / "interface.json"
DOCUMENTED = {
    "controllers.estimation.classifier": "TrajectoryClassifier",
    "controllers.estimation.kalman": "KalmanFilter",
    "controllers.mpc": "MPC MPCOptions",
    "controllers.planning.offline": "plan_trajectory",
    "controllers.planning.paths": "Passage PathPlanner plan_path",
    "controllers.plan": "Plan SolveRecord",
    "controllers.predictors": "Forecast",
    "controllers.safety_filter": "SafetyFilter",
    "controllers.situation": "Situation",
    "controllers.tarantos": "DistanceBasedMPC DynamicsAwareMPC DynamicsAwareOptions",
    "controllers.terms.base": "ObstacleTerm Term robot_inputs smooth_norm",
    "envs.navigation": "NavigationEnv",
    "envs.registration": "make_env register_env",
    "envs.scenario": "Episode Scenario Streams",
    "envs.scenarios.discs": "DynamicObstacles OpenField",
    "evaluation.plan_measures": "measure_plan",
    "evaluation.results": "Results",
    "formats.barn": "find_barn_worlds",
    "formats.maps": "read_map",
    "ocp.solution": "Guess",
    "ocp.terms": "Constraint Cost Stage",
    "physics.body": "Body",
    "robots.base": "Footprint Limit Robot",
    "robots.compact": "Compact",
    "robots.diff_drive": "DiffDrive",
    "world.free_space": "FreeSpace",
    "world.motion": "Motion Mover",
    "world.observation": "Observation ObservationLayout",
    "world.obstacles": "Obstacles",
    "world.overlap": "overlap planar_frame separation",
    "world.placement": "Placer",
    "world.snapshot": "Snapshot",
}
"""What the manual uses from below the top level, by the module that it was released in."""


def parameters(function):
    """Return e.g. ["env", "episodes=", "*", "seed=", "**"]. "=" marks a default."""
    words = []
    for one in inspect.signature(function).parameters.values():
        if one.kind is one.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        variable = {one.VAR_POSITIONAL: "*", one.VAR_KEYWORD: "**"}
        words.append(variable.get(one.kind, one.name + "=" * (one.default is not one.empty)))
    return words


def accepts_every_call_of(new, old):
    def positional(words):
        named = words[: words.index("*")] if "*" in words else words
        return [word.rstrip("=") for word in named if word != "**"]

    kept = all(word in new or f"{word}=" in new for word in old if word != "*")
    demanded = {word for word in new if word[-1] not in "=*"}
    in_order = positional(new)[: len(positional(old))] == positional(old)
    return kept and in_order and demanded <= set(old)


def public_objects():
    yield from ((name, getattr(mpcnav_gym, name)) for name in mpcnav_gym.__all__)
    yield from ((f"learning.rl.{name}", getattr(rl, name)) for name in rl.__all__)
    for module, names in DOCUMENTED.items():
        for name in names.split():
            yield f"{module}.{name}", pkgutil.resolve_name(f"mpcnav_gym.{module}:{name}")


def members(kind):
    """Return the public attributes that this package, not a library's base class, gives."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("mpcnav_gym")]
    found = {name for base in ours for name in vars(base) if not name.startswith(("_", "model_"))}
    if issubclass(kind, Options):
        found |= set(kind.model_fields)
    elif dataclasses.is_dataclass(kind):
        found |= {field.name for field in dataclasses.fields(kind)}
    return sorted(found)


def todays_interface():
    """Return the sets of names, and the signatures."""
    names, calls = {}, {}
    for name, thing in public_objects():
        if not inspect.isclass(thing):
            calls[name] = parameters(thing)
            continue
        names[name] = members(thing)
        if not issubclass(thing, Options | Exception):
            calls[name] = parameters(thing)
        for member in names[name]:
            if inspect.isroutine(method := getattr(thing, member, None)) and callable(method):
                calls[f"{name}.{member}"] = parameters(method)
    for env_id, home in ENV_IDS.items():
        if home.startswith("mpcnav_gym."):
            names[f"env {env_id}"] = sorted(pkgutil.resolve_name(home).model_fields)
    for name, entry in registry.CONTROLLERS.items():
        names[f"policy {name}"] = sorted(entry.load().options_type.model_fields)
    for table in ("PREDICTORS", "WARM_STARTS", "TERMINAL_COSTS"):
        names[table.lower()] = sorted(getattr(registry, table))
    for name in COMMANDS:
        parser = argparse.ArgumentParser(add_help=False)
        import_module(f"mpcnav_gym.cli.{name.replace('-', '_')}").add_arguments(parser)
        names[f"mpcnav {name}"] = sorted(parser._option_string_actions)
    env = make_env("DiffDriveDynamicObstacles-v0", physics="analytic")
    names["observation"] = sorted(env.reset(seed=0)[0])
    names["info"] = sorted(env.step([0.0, 0.0])[-1])
    return {"names": names, "signatures": calls}


def broken_promises(released, today):
    for name, old in released["names"].items():
        if name not in today["names"]:
            yield f"{name} is gone"
        elif lost := set(old) - set(today["names"][name]):
            yield f"{name} has lost {sorted(lost)}"
    for name, old in released["signatures"].items():
        new = today["signatures"].get(name)
        if new is None or not accepts_every_call_of(new, old):
            yield f"{name} took {old}, and now takes {new}"


def test_released_names_and_signatures_still_work():
    pytest.importorskip("stable_baselines3")
    assert list(broken_promises(json.loads(STORED.read_text()), todays_interface())) == []


@pytest.mark.parametrize(
    ("new", "compatible"),
    [
        (lambda a, b=1, *, c=2: None, True),
        (lambda a=0, b=1, d=3, *, e=4, c=2: None, True),
        (lambda a, b=1, c=2: None, True),
        (lambda a, b, *, c=2: None, False),
        (lambda a, d=3, b=1, *, c=2: None, False),
        (lambda a, *, b=1, c=2: None, False),
        (lambda a, b=1, *, c=2, d: None, False),
        (lambda a, b=1: None, False),
    ],
)
def test_only_additions_count_as_compatible(new, compatible):
    assert accepts_every_call_of(parameters(new), ["a", "b=", "*", "c="]) == compatible


if __name__ == "__main__":
    interface = todays_interface()
    if STORED.exists() and (
        faults := [*broken_promises(json.loads(STORED.read_text()), interface)]
    ):
        raise SystemExit("\n".join(faults))
    parts = [
        f'"{part}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(row[key])}" for key in sorted(row))
        + "\n}"
        for part, row in interface.items()
    ]
    STORED.write_text('{"version": 1,\n' + ",\n".join(parts) + "}\n")
