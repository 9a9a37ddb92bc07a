"""`mpcnav inspect`."""

import argparse
import json
import pkgutil
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from mpcnav_gym.errors import InputError, unknown_name
from mpcnav_gym.formats.barn import TOP_SPEED, read_barn_path
from mpcnav_gym.formats.controller_file import read_controller_file
from mpcnav_gym.formats.maps import IMAGE_SUFFIXES, read_map
from mpcnav_gym.formats.named.public_data import dataset_named, find_file, frame_rate
from mpcnav_gym.formats.named.shipped import find_shipped
from mpcnav_gym.formats.scenario_file import read_scenario_file
from mpcnav_gym.formats.text import FileWarning, read_text, warn
from mpcnav_gym.formats.tracks import read_tracks_and_fps
from mpcnav_gym.formats.xml_file import is_xml
from mpcnav_gym.formats.yaml_file import read_yaml
from mpcnav_gym.world.mapping.grid_map import GridMap
from mpcnav_gym.world.mapping.maps import FREE, OCCUPIED, UNKNOWN

Reading = tuple[dict[str, Any], Any]
"""What to print, and what to draw."""

_MAP_KEYS = {"image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh"}
_PYTHON_OBJECT = re.compile(r"'[A-Za-z_][\w.]*:[A-Za-z_][\w.]*'")
_YAML_KEY = re.compile(r"^(image|version)\s*:", re.MULTILINE)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags."""
    parser.add_argument(
        "file",
        help="tracks, a ROS map's YAML, a Gazebo world, a scenario or a controller file; "
        "or a name, such as eth, depot or crossing",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--fps", type=float, help="frames a second of a track file; default: what it states, or 25"
    )
    parser.add_argument("--draw", metavar="PICTURE", help="also save a .png, .pdf or .svg")


def run(args: argparse.Namespace) -> None:
    """Print what a reader understood."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FileWarning)
        facts, content = _read(args.file, args.fps)
    notes = list(dict.fromkeys(str(warning.message) for warning in caught))
    for note in notes:
        warnings.warn(note, FileWarning, stacklevel=1)
    if args.draw is not None:
        if content is None:
            raise InputError(f"{args.file}: there is nothing to draw in this {facts['kind']}")
        # Matplotlib takes longer to load than most files do.
        from mpcnav_gym.cli.sketch import save_sketch

        save_sketch(content, Path(args.file).name, Path(args.draw))
    if args.json:
        print(json.dumps(facts | {"warnings": [n.removeprefix(f"{args.file}: ") for n in notes]}))
    else:
        width = max(map(len, facts))
        print(*(f"{key:{width}}  {_text(value)}" for key, value in facts.items()), sep="\n")


def _read(path: str, fps: float | None) -> Reading:
    if dataset_named("tracks", path):
        return _tracks(find_file("tracks", path), frame_rate(path, fps))
    if dataset_named("map", path):
        return _map(find_file("map", path))
    if find_shipped("envs", path):
        return _scenario(path)
    if find_shipped("controllers", path):
        return _controller(path)
    suffix = Path(path).suffix.lower()
    if suffix == ".npy":
        return _barn_path(path)
    if suffix in (*IMAGE_SUFFIXES, ".world", ".sdf"):
        return _map(path)
    text = read_text(path)
    if is_xml(text):
        return _map(path)
    if suffix not in (".yaml", ".yml") and not _YAML_KEY.search(text):
        return _tracks(path, fps)
    keys = read_yaml(path).keys()
    if keys & _MAP_KEYS:
        return _map(path)
    return _controller(path) if keys & {"method", "options"} else _scenario(path)


def _tracks(path: str, fps: float | None) -> Reading:
    tracks, fps = read_tracks_and_fps(path, fps)
    speeds = tracks.speeds
    facts = {
        "kind": "tracks",
        "agents": tracks.agents,
        "samples": len(tracks),
        "fps": fps,
        "duration_s": tracks.duration,
        "median_speed": float(np.median(speeds)) if len(speeds) else None,
        "bounds": tracks.bounds,
    }
    return facts, tracks


def _map(path: str) -> Reading:
    walls = read_map(path)
    if isinstance(walls, GridMap):
        kinds = {"occupied": OCCUPIED, "free": FREE, "unknown": UNKNOWN}
        facts = {
            "kind": "ROS map",
            **{name: int(np.count_nonzero(walls.cells == kind)) for name, kind in kinds.items()},
            "size": walls.cells.shape[::-1],
            "resolution": walls.resolution,
            "origin": walls.origin,
        }
    else:
        boxes, cylinders = map(len, walls.walls)
        counts = {"obstacles": boxes + cylinders, "boxes": boxes, "cylinders": cylinders}
        facts = {"kind": "Gazebo world", **counts}
    return facts | {"bounds": walls.bounds}, walls


def _barn_path(path: str) -> Reading:
    points = read_barn_path(path)
    length = float(np.linalg.norm(np.diff(points, axis=0), axis=1).sum())
    facts = {
        "kind": "BARN path",
        "points": len(points),
        "length_m": length,
        "optimal_time_s": length / TOP_SPEED,
        "bounds": [*points.min(axis=0).tolist(), *points.max(axis=0).tolist()],
    }
    return facts, points


def _scenario(path: str) -> Reading:
    # The other kinds of file need no env, which is slow to load.
    from mpcnav_gym.envs.registration import make_env

    env_id, written = read_scenario_file(path)
    facts: dict[str, Any] = {"kind": "scenario file", "env": env_id}
    if env_id is None:
        fitting = _id_that_takes(path, written)
        warn(path, f"has no `env:` line, so its options were checked on {fitting} only")
        return facts | {"options": written}, None
    env: Any = make_env(path).unwrapped
    env.reset(seed=0)
    understood = env.options.model_dump(mode="json")
    corners = env.task.bounds or env.task.area
    facts |= {
        "options": {name: understood[name] for name in written},
        "obstacles": len(env.snapshot().obstacles),
        "bounds": corners and [*corners[0][:2], *corners[1][:2]],
    }
    return facts, env


def _id_that_takes(path: str, written: dict[str, Any]) -> str:
    """Return the first id that can be made with a scenario file."""
    from mpcnav_gym.envs.registration import ENV_IDS, make_env

    def unknown_options(env_id: str) -> int:
        return len(written.keys() - pkgutil.resolve_name(ENV_IDS[env_id]).model_fields.keys())

    refusals = []
    for env_id in sorted(ENV_IDS, key=unknown_options):
        try:
            make_env(env_id, scenario=path).close()
        except InputError as error:
            refusals.append(error)
        else:
            return env_id
    raise refusals[0]


def _controller(path: str) -> Reading:
    from mpcnav_gym.controllers.registry import CONTROLLERS
    from mpcnav_gym.policies.filtering import split_options

    method, written = read_controller_file(path)
    own, filter_options = split_options(written)
    try:
        if method not in CONTROLLERS:
            raise unknown_name("method", method, CONTROLLERS)
        options = CONTROLLERS[method].load().options_type(**own)
        if _PYTHON_OBJECT.search(str(written)):
            warn(path, "names Python code, which is not run here, so it is only partly checked")
        else:
            _build_for_some_task(path, own)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    understood = options.model_dump(mode="json", include=set(own)) | filter_options
    return {"kind": "controller file", "method": method, "options": understood}, None


def _build_for_some_task(path: str, options: dict[str, Any]) -> None:
    """Predictors, models and solvers are looked up only when a controller is built."""
    from mpcnav_gym.envs.registration import ENV_IDS
    from mpcnav_gym.policies.building import make_policy

    refusals = []
    for home in ENV_IDS.values():
        try:
            make_policy(Path(path), pkgutil.resolve_name(home)().task)
        except InputError as error:
            refusals.append(error)
        else:
            return
    # A task with the wrong robot is refused first, and says nothing of the file's own mistake.
    words = [*options, *(value for value in options.values() if isinstance(value, str))]
    raise max(refusals, key=lambda error: sum(word in str(error) for word in words))


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}={_text(item)}" for key, item in value.items() if item is not None)
    if isinstance(value, list | tuple):
        parts = [f"({_text(item)})" if isinstance(item, dict) else _text(item) for item in value]
        return f"[{', '.join(parts)}]"
    return f"{value:.8g}" if isinstance(value, float) else str(value)
